"""Sampling: a problem compiled for the engine, and run on a plan."""
