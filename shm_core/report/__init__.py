"""Figures and the pages of the report."""
