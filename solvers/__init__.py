"""Solver back ends with uniform time limits and stop reasons; nothing about radio. Internal."""
