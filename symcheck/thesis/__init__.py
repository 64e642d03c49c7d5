"""The claims and experiments of Lombardo (2025)."""
