"""From a straight-line program to machine code."""
