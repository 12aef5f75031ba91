"""Upper bounds for multiplexing."""
