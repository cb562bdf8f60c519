"""No step of the graph. Models that were registered with store format 1 name `flavour` here as their loader."""
