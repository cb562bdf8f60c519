"""Telling others of a night: MLflow's runs and its registry of models, and notifications."""
