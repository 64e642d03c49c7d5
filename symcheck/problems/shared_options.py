"""The options that references and simulations share: threads, digits and the report of progress."""

from collections.abc import Callable

from symcheck.arguments import whole

# Called with the work that is done and the work that is planned.
Progress = Callable[[float, float], None]

MAX_THREADS = 1024
MAX_DIGITS = 500


def read_threads(threads: int | None) -> int | None:
    return None if threads is None else whole("threads", threads, 1, MAX_THREADS)


def read_digits(digits: int | None) -> int | None:
    return None if digits is None else whole("digits", digits, 1, MAX_DIGITS)
