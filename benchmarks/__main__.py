import sys
from importlib import import_module

GROUPS = (
    "kernel",
    "notation",
    "applied",
    "traced",
    "accuracy",
    "proof",
    "large",
    "trees",
    "pde",
    "scale",
    "startup",
    "cluster",
    "strong",
    "orders",
    "pricing",
    "rough",
)

for group in sys.argv[1:] or GROUPS:
    if group not in GROUPS:
        sys.exit(f"unknown group '{group}'. The groups are {', '.join(GROUPS)}.")
    for row in import_module(f"benchmarks.{group}").measure():
        print(f"| {' | '.join(row)} |", flush=True)
