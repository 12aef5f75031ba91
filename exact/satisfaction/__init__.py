"""Satisfaction: branch and price, the declarative model, and the report on an outage."""
