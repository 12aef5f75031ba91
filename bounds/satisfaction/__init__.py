"""Satisfaction: upper bounds from pricing the blocks and the power."""
