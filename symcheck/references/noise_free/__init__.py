"""Values of a scheme that need no sampling."""
