"""Expectations that need no sampling."""
