"""Estimates to a tolerance, and studies of convergence."""
