"""Multiplexing: asynchronous device pairs on shared blocks."""

from radioopt.instances.multiplexing.instance import Multiplexing, MultiplexingAllocation

__all__ = ["Multiplexing", "MultiplexingAllocation"]
