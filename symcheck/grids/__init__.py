"""Plans of signed grids, and the proofs of their orders."""
