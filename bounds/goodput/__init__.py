"""Goodput: the Lagrangian bound on the bit errors, and the branching that tightens it."""
