"""Virtual sensing: bending moments where there is no gauge, by Gaussian-process latent force models."""
