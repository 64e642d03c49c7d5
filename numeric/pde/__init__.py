"""The hybrid solver: a tree for the variance, and implicit finite differences for the log-price."""
