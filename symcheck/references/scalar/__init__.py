"""The expectation under any scalar SDE, by its backward equation."""
