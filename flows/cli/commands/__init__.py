"""A module for each subcommand, with a function or Typer group named `command`. Import heavy modules inside it."""
