"""Steps that map exp(u . state) to a function of the same form, found by integrating out each normal and draw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from numeric.reference.legs import NoValue
from symcheck.algebra.field import Element
from symcheck.references.noise_free.polynomial_step import PolynomialStep
from symcheck.schemes.noise import Normal

MAX_ENTRIES = 4_000_000

# Makes a fraction a number of the arrays' kind: a float, or a ball.
Convert = Callable[[Fraction], Any]


_FUNCTIONS = {"log": np.log, "expm1": np.expm1}


@dataclass(frozen=True)
class Exponentials:
    """The sum over rows of amplitude * exp(shift + u . state). Each column is a separate function."""

    amplitude: np.ndarray
    shift: np.ndarray
    u: tuple[np.ndarray, ...]
    convert: Convert

    def __add__(self, other: Exponentials) -> Exponentials:
        if self.amplitude.size + other.amplitude.size > MAX_ENTRIES:
            raise NoValue("the scheme's outcomes multiply into too many exponentials. Take fewer steps.")
        pairs = zip((self.amplitude, self.shift, *self.u), (other.amplitude, other.shift, *other.u), strict=True)
        amplitude, shift, *u = map(np.concatenate, pairs)
        return Exponentials(amplitude, shift, tuple(u), self.convert)

    def __mul__(self, factor: Fraction) -> Exponentials:
        return Exponentials(self.amplitude * self.convert(factor), self.shift, self.u, self.convert)

    def at(self, point: Sequence[Fraction]) -> np.ndarray:
        exponent = sum((u * self.convert(x) for u, x in zip(self.u, point, strict=True)), self.shift)
        return (self.amplitude * np.exp(exponent)).sum(axis=0)


def _leaves_right_half_plane(values: np.ndarray) -> bool:
    if values.dtype == object:  # balls, whose real parts NumPy cannot take
        return any(value.real <= 0 for value in values.flat)
    return bool((values.real <= 0).any())


class AffineMap:
    """E exp(u . new state) = amplitude * exp(shift + u' . state), in polynomials of u and of some helper values."""

    def __init__(self, step: PolynomialStep) -> None:
        field, self._step = step.field, step
        self.inputs = [step.symbol("u") for _ in step.state]
        self.helpers: dict[int, tuple[str, Element]] = {}
        exponent = sum((field.at(u) * new for u, new in zip(self.inputs, step.new, strict=True)), field.zero)
        while present := step.depends(exponent) & {*step.noises, *step.draws}:
            exponent = self._integrated(exponent, step.outermost(exponent, present))
        known = {*self.inputs, *self.helpers}
        self.slopes = []
        for x in step.coordinates:
            exponent, slope, *higher = [*exponent.powers(x), field.zero, field.zero]
            self.slopes.append(slope)
            if any(higher) or slope.generators() - known:
                raise NoValue("the step does not map an exponential of the state to another.")
        if exponent.generators() - known:
            raise NoValue("the step does not map an exponential of the state to another.")
        self.shift = exponent
        self._converted: Convert | None = None
        self._known: dict[int, list[tuple[Any, list[int]]]] = {}

    def _helper(self, kind: str, argument: Element) -> Element:
        """A new symbol for a function of u that is no polynomial: a logarithm, an inverse, a root or expm1."""
        if argument.generators() - {*self.inputs, *self.helpers}:
            raise NoValue("the step multiplies a draw, or the square of a normal, by more than a constant.")
        self.helpers[index := self._step.symbol("helper")] = kind, argument
        return self._step.field.at(index)

    def _integrated(self, exponent: Element, index: int | None) -> Element:
        """log E exp(exponent) over one random symbol, but for the root that a squared normal leaves."""
        step, one = self._step, self._step.field.one
        parts = [] if index is None else exponent.powers(index)
        if index in step.draws and len(parts) == 2:
            draw, b = step.field.generators[index], parts[1]
            if draw.kind == "poisson":
                return parts[0] + draw.args[0] * self._helper("expm1", b)
            inverse = self._helper("inverse", one - b * 2)
            return parts[0] + draw.args[1] * b * inverse + draw.args[0] * self._helper("log", inverse) * Fraction(1, 2)
        if index is None or not isinstance(step.noises.get(index), Normal) or len(parts) > 3:
            raise NoValue("the step is not quadratic in normal noise and linear in its draws.")
        # E exp(b N + c N**2) = exp(b**2/(2 d))/sqrt(d), with d = 1 - 2 c.
        gain = parts[1] * parts[1] * Fraction(1, 2)
        return parts[0] + (gain * self._helper("root", one - parts[2] * 2) if parts[2:] else gain)

    def _terms(self, element: Element, convert: Convert) -> list[tuple[Any, list[int]]]:
        """Coefficients, or None for 1, with the generators that they multiply."""
        if self._converted is not convert:
            self._converted, self._known = convert, {}
        if id(element) not in self._known:
            terms: list[tuple[Any, list[int]]] = [
                (
                    None if c == 1 and any(powers) else convert(Fraction(int(c.p), int(c.q))),
                    [index for index, count in enumerate(powers) for _ in range(count)],
                )
                for powers, c in element.numerator.terms()
            ]
            self._known[id(element)] = terms or [(convert(Fraction(0)), [])]
        return self._known[id(element)]

    @property
    def key(self) -> str:
        """Equal for outcomes that move u alike, and so differ by a factor only."""
        return str([e.numerator for e in (*self.slopes, *(argument for _, argument in self.helpers.values()))])

    def __call__(self, f: Exponentials, siblings: Sequence[tuple[Fraction, AffineMap]]) -> Exponentials:
        """The expectation over this outcome and those with the same key, each with its probability."""
        values, amplitude = dict(zip(self.inputs, f.u, strict=True)), f.amplitude

        def value(element: Element) -> np.ndarray:
            total = None
            for coefficient, indices in self._terms(element, f.convert):
                term = coefficient
                for index in indices:
                    term = values[index] if term is None else values[index] * term
                total = term if total is None else term + total
            return total if isinstance(total, np.ndarray) else np.full_like(amplitude, total)

        for index, (kind, argument) in self.helpers.items():
            d = value(argument)
            if kind in _FUNCTIONS:
                values[index] = _FUNCTIONS[kind](d)
                continue
            if _leaves_right_half_plane(d):
                raise NoValue("an exponential moment of the scheme is infinite.")
            values[index] = 1 / d
            if kind == "root":
                amplitude = amplitude * np.sqrt(values[index])
        own = value(self.shift)
        if len(siblings) > 1 or siblings[0][0] != 1:
            factors = (np.exp(value(other.shift) - own) * f.convert(p) for p, other in siblings)
            amplitude = amplitude * sum(factors)
        return Exponentials(amplitude, f.shift + own, tuple(map(value, self.slopes)), f.convert)


class AffineStep:
    """One step as a map on sums of exponentials, averaged over the outcomes of its discrete noises.

    Outcomes that move u differently each leave their own exponential, so a step multiplies the rows by `branches`.
    """

    def __init__(self, outcomes: Sequence[tuple[Fraction, PolynomialStep]]) -> None:
        self._groups: dict[str, list[tuple[Fraction, AffineMap]]] = {}
        for probability, step in outcomes:
            found = AffineMap(step)
            self._groups.setdefault(found.key, []).append((probability, found))
        self.branches = len(self._groups)

    def __call__(self, f: Exponentials) -> Exponentials:
        first, *others = (group[0][1](f, group) for group in self._groups.values())
        return sum(others, first)
