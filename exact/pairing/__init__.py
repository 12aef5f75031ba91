"""Pairing: the exact search, the declarative route, and the reasons for infeasibility."""
