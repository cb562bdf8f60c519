"""Simulated test rigs of the papers on damage detection, for the tests and the validation."""
