"""Floating point for symcheck: kernels, random numbers, estimators and reference values. Not a public API."""
