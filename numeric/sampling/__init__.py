"""Random and quasi-random noise, and the machine that runs paths on it."""
