"""The Prefect, MLflow and report servers that windshm starts itself."""
