"""Signal files as checked records, for the stages and commands that read them."""
