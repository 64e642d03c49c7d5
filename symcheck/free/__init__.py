"""Splittings in operators that do not commute: their series, orders, order conditions and leading errors."""

from symcheck.free.splitting import Splitting, exp, operators

__all__ = ["Splitting", "exp", "operators"]
