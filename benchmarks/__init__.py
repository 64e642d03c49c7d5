"""Speed as ratios within one run. `python -m benchmarks [GROUP ...]` prints them."""
