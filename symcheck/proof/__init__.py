"""The expansion of a step in h, and the verdict on its order."""
