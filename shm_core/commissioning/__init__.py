"""The commissioning check: each sensor against the others, the beam model and SCADA."""
