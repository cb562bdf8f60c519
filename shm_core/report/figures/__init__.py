"""Figures, a module for each subject. They serve the pages, `--plot` and MLflow alike."""
