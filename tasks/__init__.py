"""A module or package for each step of the graph. `engine` runs them, and `publishing` tells of their results."""
