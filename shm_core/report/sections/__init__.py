"""The sections of a turbine's page. Each module here has `ORDER` and `sections(view)`, and is found by itself."""
