"""Declarative Pyomo blocks and CVXPY constraints, to stand inside a larger model."""
