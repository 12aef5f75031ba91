"""Published heuristics and our own: lower bounds."""
