"""Finding, indexing and checking the input files."""
