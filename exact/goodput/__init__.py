"""Goodput: the exact search, and the declarative route."""
