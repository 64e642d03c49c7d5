"""A scheme with values and a payoff, and the recognition of its model."""
