"""Exact coefficient tables."""
