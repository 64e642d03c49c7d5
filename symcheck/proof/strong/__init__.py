"""The proof of a strong order: the step against the solution on the same Brownian path."""
