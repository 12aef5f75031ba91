"""The exact methods for multiplexing."""
