"""Association: the LP and knapsack-Lagrangian bounds."""
