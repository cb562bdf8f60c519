"""windshm beside the tools that engineers chain together today: `make bench`.

Each row is a module with `comparisons()`, and is named in `__main__`.
"""
