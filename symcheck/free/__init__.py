"""Splittings in the free algebra."""
