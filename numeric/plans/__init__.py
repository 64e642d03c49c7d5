"""Signed combinations of time grids, and the tapes that simulate them."""
