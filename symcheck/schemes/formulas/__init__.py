"""Closed formulas, kept in one place so that the tables and solvers use the very ones that the claims prove."""
