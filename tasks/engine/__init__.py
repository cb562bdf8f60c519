"""What runs the stages: their graph, planning, the ledger, the lock, and the work of a worker."""
