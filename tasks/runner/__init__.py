"""Running stages: planning their work, doing it in a worker, and keeping account of it."""
