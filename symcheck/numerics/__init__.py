"""Numbers from schemes: estimates, reference values and convergence studies."""
