"""Exact mathematics: coefficients, series and differential operators."""
