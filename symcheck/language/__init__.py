"""From text to expressions: tokens, the grammar, and the tables of a file."""
