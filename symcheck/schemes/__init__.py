"""SDEs, schemes, and the files that hold them."""
