"""Indicators that are watched day by day beside the frequencies: a module for each, joined in `model`."""
