"""The searches that close the gap, and the drivers of the declarative models. Internal."""
