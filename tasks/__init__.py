"""The stages: each reads the store, calls `shm_core` and returns what is to be stored and logged."""
