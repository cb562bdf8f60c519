"""The pages that are served: the report under `shm serve`, and the curation page."""
