"""Splittings in operators that do not commute: their series, orders, order conditions and leading errors.

Each operator carries one factor of the step h, which is never written. A result holds for all operators.

Examples:
    >>> from symcheck.free import exp, operators
    >>> A, B = operators("A B")
    >>> (exp(A / 2) * exp(B) * exp(A / 2)).accuracy().order
    2
"""

from symcheck.algebra.words import Words
from symcheck.free.accuracy import Accuracy
from symcheck.free.lyndon import Commutators
from symcheck.free.splitting import Splitting, exp, operators

__all__ = ["Accuracy", "Commutators", "Splitting", "Words", "exp", "operators"]
