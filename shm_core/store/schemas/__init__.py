"""The stored tables, as `Table` values. Each module here is found by itself."""
