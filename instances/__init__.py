"""Problem data, the evaluation of an allocation, scenarios and files."""
