"""Relaxations and their certificates: upper bounds. Internal."""
