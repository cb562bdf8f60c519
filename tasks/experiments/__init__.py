"""MLflow: the runs of each night, the runs of training, and the registry that mirrors the store's models."""
