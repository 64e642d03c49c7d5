"""Whether the payoff has a finite expectation under the SDE."""

from symcheck.errors import InputError


class InfiniteValue(InputError):
    """The payoff has no finite expectation under the SDE."""
