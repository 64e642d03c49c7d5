"""Sums and products of exponentials. Each operator carries one factor of the step h, which is never written."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import sympy as sp

from symcheck.algebra.words import Words, exact, vanishes
from symcheck.arguments import whole
from symcheck.errors import InputError, suggestion
from symcheck.free import truncated as series
from symcheck.free.accuracy import Accuracy
from symcheck.free.conditions import independent_equations
from symcheck.free.lyndon import as_commutators, is_lyndon
from symcheck.free.truncated import Series

MAX_WORDS = 10**6
MAX_POWER = 1000
SEARCH_POWER, SEARCH_WORDS = 9, 4000  # where a search for the leading error ends, unless it is told


def operators(names: str) -> tuple[Words, ...]:
    """Make operators that do not commute.

    Args:
        names: Different identifiers, with spaces or commas between them.

    Returns:
        One operator for each name.

    Raises:
        InputError: If there is no name, or one is repeated or is no identifier.

    Examples:
        >>> from symcheck.free import operators
        >>> A, B = operators("A B")
        >>> A * B - B * A
        A*B - B*A
    """
    letters = names.replace(",", " ").split() if isinstance(names, str) else []
    if not letters or not all(map(str.isidentifier, letters)) or len(set(letters)) < len(letters):
        raise InputError(f'give different names in one string, as in operators("A B"), not {names!r}.')
    return tuple(map(Words.letter, letters))


def exp(exponent: Words) -> Splitting:
    """The flow of an operator over one step: `exp(A/2)` stands for the exponential of h*A/2.

    Args:
        exponent: A polynomial in operators, with exact coefficients and no constant term.

    Returns:
        A splitting of one factor, to be multiplied and added with others.

    Raises:
        InputError: If the exponent has a constant term, an exponential or the step h in it.

    Examples:
        >>> from symcheck.free import exp, operators
        >>> A, B = operators("A B")
        >>> exp(A / 2) * exp(B)
        exp(1/2*A)*exp(B)
    """
    if isinstance(exponent, Splitting) or () in (words := _without_step(exponent)).terms:
        raise InputError(f"each term of an exponent needs an operator, as in exp(A/2 + B), unlike {exponent!r}.")
    return Splitting(((_Exponential(words),),))


def _without_step(value: Any) -> Words:
    words = Words.of(value)
    if "h" in _symbols(words):
        raise InputError("leave the step h out: each operator carries it, so exp(A/2) means exp(h*A/2).")
    return words


def _symbols(words: Words) -> set[str]:
    return {symbol.name for c in words.terms.values() for symbol in sp.sympify(c).free_symbols}


@dataclass(frozen=True, eq=False)
class _Exponential:
    exponent: Words


class Splitting:
    """What `exp` gives, and any sum, product or power of those with numbers and operators.

    A method that takes a `target` compares with exp(target). By default that is the sum of all the operators.
    """

    _op_priority = 21.0  # makes SymPy and Words hand c*S over to us

    def __init__(self, products: tuple[tuple[Words | _Exponential | Splitting, ...], ...]) -> None:
        if not isinstance(products, tuple):
            raise InputError("make a splitting from exp and operators, as in exp(B/2)*exp(A)*exp(B/2).")
        self._products = products

    def series(self, power: int) -> Words:
        """Expand in powers of h.

        Args:
            power: The last power of h to keep.

        Returns:
            A sum of words. The length of a word is its power of h.

        Raises:
            InputError: If there would be more than a million words.

        Examples:
            >>> from symcheck.free import exp, operators
            >>> A, B = operators("A B")
            >>> (exp(A) * exp(B)).series(1)
            1 + A + B
        """
        power, letters = whole("power", power, 0, MAX_POWER), len(self._letters())
        if letters**power > MAX_WORDS:
            raise InputError(
                f"h**{power} has {letters}**{power} words, and the limit is {MAX_WORDS:,}. Ask for a lower power."
            )
        return series.to_words(self._series(power))

    def accuracy(self, *, target: Words | None = None, up_to: int | None = None) -> Accuracy:
        """Find the order that holds for all values of the symbols, and the leading error.

        Args:
            target: The operator whose flow the splitting approximates. By default, the sum of all its operators.
            up_to: The last power of h at which to seek an error. By default 3 to 9, fewer for more operators.

        Returns:
            The order, with the error in words and in commutators.

        Raises:
            InputError: If the search would take more than a million words.
            Undecided: If a coefficient can be shown neither to vanish nor not to.

        Examples:
            >>> from symcheck.free import exp, operators
            >>> A, B = operators("A B")
            >>> found = (exp(A) * exp(B)).accuracy()
            >>> found.order, found.commutators
            (1, 1/2*[A, B])
        """
        difference = self._minus_exact_flow(target)
        letters = len(difference._letters())
        if up_to is None:
            up_to = max(k for k in range(SEARCH_POWER + 1) if k <= 3 or letters**k <= SEARCH_WORDS)
        for power in range(whole("up_to", up_to, 1, MAX_POWER) + 1):
            terms = difference.series(power).part(power).terms
            zero = {c for c in set(terms.values()) if vanishes(c)}
            if error := {word: c for word, c in terms.items() if c not in zero}:
                return Accuracy(power - 1, Words(error), as_commutators(Words(error)))
        return Accuracy(power)

    def conditions(self, order: int, *, target: Words | None = None) -> sp.Tuple:
        """Find the order conditions on the symbols in the coefficients.

        Args:
            order: The order to reach.
            target: The operator whose flow the splitting approximates. By default, the sum of all its operators.

        Returns:
            Equations that hold exactly when the splitting has this order or more.

        Raises:
            InputError: If the order would take more than a million words.

        Examples:
            >>> from symcheck.free import exp, operators
            >>> A, B = operators("A B")
            >>> import sympy as sp
            >>> c = sp.Symbol("c")
            >>> sp.solve((exp(c * A) * exp(B) * exp((1 - c) * A)).conditions(2))
            {c: 1/2}
        """
        error = self._minus_exact_flow(target).series(whole("order", order, 1, MAX_POWER))
        if self._is_flow() and (target is None or exp(target)._is_flow()):
            # The exponential of a Lie series is fixed by its Lyndon words, through the shuffle relations.
            error = Words({word: c for word, c in error.terms.items() if is_lyndon(word)})
        return independent_equations(error)

    def scaled(self, factor: sp.Expr | float | Fraction) -> Splitting:
        """Change the length of the step.

        Args:
            factor: An exact number or expression.

        Returns:
            The same splitting over a step of factor*h.

        Raises:
            InputError: If the factor is a rounded number or is not finite.

        Examples:
            >>> from symcheck.free import exp, operators
            >>> A, B = operators("A B")
            >>> (exp(A) * exp(B)).scaled(2)
            exp(2*A)*exp(2*B)
        """
        factor = exact(factor)
        return self._mapped(lambda words: Words({word: c * factor ** len(word) for word, c in words.terms.items()}))

    def subs(self, values: Mapping[str | sp.Symbol, sp.Expr | float | Fraction]) -> Splitting:
        """Give values to symbols in the coefficients.

        Args:
            values: An exact value for each symbol, or for its name.

        Returns:
            The splitting with those values.

        Raises:
            InputError: If the splitting has no such symbol.

        Examples:
            >>> from symcheck.free import exp, operators
            >>> A, B = operators("A B")
            >>> import sympy as sp
            >>> exp(sp.Symbol("c") * A).subs({"c": 2})
            exp(2*A)
        """
        if not isinstance(values, Mapping):
            raise InputError(f"subs takes a dictionary from symbols to values, not {values!r}.")
        known = {name for words in self._leaves() for name in _symbols(words)}
        if unknown := sorted(set(map(str, values)) - known):
            raise InputError(f"the splitting has no symbol '{unknown[0]}'.{suggestion(unknown[0], known)}")
        return self._mapped(lambda words: words.subs(values))

    def _minus_exact_flow(self, target: Words | None) -> Splitting:
        return self - exp(Words.total(map(Words.letter, self._letters())) if target is None else target)

    def _is_flow(self) -> bool:
        """Whether it is one product of exponentials of Lie elements."""
        return all(isinstance(f, _Exponential) and as_commutators(f.exponent) is not None for f in self._factors())

    def _leaves(self) -> Iterator[Words]:
        for factor in (factor for factors in self._products for factor in factors):
            if isinstance(factor, Splitting):
                yield from factor._leaves()
            else:
                yield factor if isinstance(factor, Words) else factor.exponent

    def _letters(self) -> list[str]:
        return sorted({letter for words in self._leaves() for word in words.terms for letter in word})

    def _mapped(self, change: Callable[[Words], Words]) -> Splitting:
        def mapped(factor: Words | _Exponential | Splitting) -> Words | _Exponential | Splitting:
            if isinstance(factor, _Exponential):
                return _Exponential(_without_step(change(factor.exponent)))
            return _without_step(change(factor)) if isinstance(factor, Words) else factor._mapped(change)

        return Splitting(tuple(tuple(map(mapped, factors)) for factors in self._products))

    def _series(self, power: int) -> Series:
        def expanded(factor: Words | _Exponential | Splitting) -> Series:
            if isinstance(factor, _Exponential):
                return series.exponential(series.from_words(factor.exponent, power), power)
            return series.from_words(factor, power) if isinstance(factor, Words) else factor._series(power)

        times = partial(series.product, length=power)
        return series.total(reduce(times, map(expanded, factors), series.ONE) for factors in self._products)

    def _factors(self) -> tuple[Words | _Exponential | Splitting, ...]:
        """A sum stays one factor, since multiplying sums out would take exponentially many terms."""
        return self._products[0] if len(self._products) == 1 else (self,)

    def __add__(self, other: Any) -> Splitting:
        return Splitting(self._products + _splitting(other)._products)

    def __radd__(self, other: Any) -> Splitting:
        return self if isinstance(other, int) and other == 0 else _splitting(other) + self

    def __neg__(self) -> Splitting:
        return -1 * self

    def __sub__(self, other: Any) -> Splitting:
        return self + -_splitting(other)

    def __rsub__(self, other: Any) -> Splitting:
        return other + -self

    def __mul__(self, other: Any) -> Splitting:
        factors = self._factors() + _splitting(other)._factors()
        # Numbers commute with everything, so they gather in one weight at the front.
        numbers = [f for f in factors if isinstance(f, Words) and not any(f.terms)]
        weight = reduce(Words.__mul__, numbers, Words.of(1))
        rest = tuple(f for f in factors if not any(f is number for number in numbers))
        if rest and weight.terms == {(): 1}:
            return Splitting((rest,))
        return Splitting(((weight, *rest),))

    def __rmul__(self, other: Any) -> Splitting:
        return _splitting(other) * self

    def __truediv__(self, other: Any) -> Splitting:
        return self * (Words.of(1) / other)

    def __pow__(self, power: int) -> Splitting:
        repeated = self._factors() * whole("the power", power, 0, MAX_POWER)
        return Splitting((repeated,)) * 1  # the product gathers the numbers, and gives 1 for no factors

    def _shown(self, as_latex: bool) -> str:
        brackets, flow, times = (r"\left({}\right)", "e^{{{}}}", r"\, ") if as_latex else ("({})", "exp({})", "*")

        def shown(factor: Words | _Exponential | Splitting, first: bool) -> str:
            if isinstance(factor, _Exponential):
                return flow.format(factor.exponent.shown(as_latex))
            if isinstance(factor, Splitting):
                return brackets.format(factor._shown(as_latex))
            body = factor.shown(as_latex)
            return brackets.format(body) if len(factor.terms) > 1 or (body[0] == "-" and not first) else body

        terms = [times.join(shown(f, i == 0) for i, f in enumerate(factors)) for factors in self._products]
        terms = [f"-{term.removeprefix(f'-1{times}')}" if term.startswith(f"-1{times}") else term for term in terms]
        return " + ".join(terms).replace(" + -", " - ")

    def __repr__(self) -> str:
        return self._shown(as_latex=False)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._shown(as_latex=True)}$"


def _splitting(value: Any) -> Splitting:
    return value if isinstance(value, Splitting) else Splitting(((_without_step(value),),))
