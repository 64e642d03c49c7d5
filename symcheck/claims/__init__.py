"""Statements, and the methods that decide them. A verdict comes from the method, never from the claim."""
