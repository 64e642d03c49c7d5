"""Tracing: a user's step code, run on symbolic values, becomes an ordinary method or scheme."""
