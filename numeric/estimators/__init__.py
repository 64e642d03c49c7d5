"""From blocks of paths to estimates, and from estimates to orders of convergence."""
