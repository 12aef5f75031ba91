"""Satisfaction: resource blocks and power under service guarantees."""

from radioopt.instances.satisfaction.instance import Satisfaction, SatisfactionAllocation

__all__ = ["Satisfaction", "SatisfactionAllocation"]
