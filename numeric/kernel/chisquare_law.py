"""Quantiles of the noncentral chi-square law in NumPy, many at a time: the values that the kernel's tables are made of.

The density is integrated over panels, from both ends so that either tail keeps its relative accuracy. The logarithm
of the odds, log(F/(1 - F)), is then a smooth function on each panel, which Newton's method inverts.
SciPy's quantile would take a hundred times as long.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

_DEBYE_FROM = 25.0  # the least hypot(order, argument) at which Debye's expansion of a Bessel function is used
_DEBYE_TERMS, _SERIES_TERMS = 10, 45
_PANELS, _NODES = 56, 13
_REACH = 14.0  # the root of the variable is taken this far from the root of its mean
_NEGLIGIBLE = 85.0  # the panels end where the logarithm of the density has fallen by this much


@cache
def _debye_polynomials() -> list[np.ndarray]:
    """The coefficients of the polynomials u_k(p) in Debye's expansion, from their recurrence."""
    p, polynomials = Polynomial([0, 1]), [Polynomial([1])]
    for _ in range(_DEBYE_TERMS):
        u = polynomials[-1]
        polynomials.append(p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8)
    return [u.coef for u in polynomials]


def _horner(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    total = np.zeros_like(x)
    for coefficient in coefficients[::-1]:
        total *= x
        total += coefficient
    return total


def _debye_sum(order: float, radius: np.ndarray) -> np.ndarray:
    """The sum of u_k(order/radius)/order**k. As u_k has no power below the kth, it is finite at order 0."""
    unit, coefficients = max(order, _DEBYE_FROM), np.zeros(3 * _DEBYE_TERMS + 1)
    for k, u in enumerate(_debye_polynomials()):
        coefficients[k : len(u)] += u[k:] * (order / unit) ** np.arange(len(u) - k) / unit**k
    return _horner(coefficients, unit / radius)


class _Laws:
    """The laws with some degrees of freedom and a column of noncentralities. Each has a row in the arrays here.

    A value x is given by a position p, where sqrt(x) = log(1 + exp(sqrt(mean) + p)). So p moves like log(x)/2 near
    0, and like sqrt(x) elsewhere, and the density is smooth in it on a scale of 1.
    """

    def __init__(self, degrees: float, noncentrality: np.ndarray) -> None:
        self.shape, self.noncentrality = degrees / 2, noncentrality[:, None]
        self.mean = degrees + self.noncentrality
        self.centre = np.sqrt(self.mean)

    def log_ratio(self, position: np.ndarray, rows: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """log(x/mean), and its derivative in the position."""
        centre = self.centre[rows].reshape(-1, *[1] * (position.ndim - 1))
        growth = np.exp(np.minimum(centre + position, 40.0))
        root = np.where(centre + position < 40.0, np.log1p(growth), centre + position)
        is_narrow = centre > 40.0 + _REACH  # the root is then centre + position, and their sum loses digits
        half = np.where(is_narrow, np.log1p(np.where(is_narrow, position / centre, 0.0)), np.log(root / centre))
        return 2 * half, 2 * growth / ((1 + growth) * root)

    def log_density(self, log_ratio: np.ndarray) -> np.ndarray:
        """The logarithm of the density of log(x), up to a constant in each row.

        That density is x**shape exp(-x/2) I(y)/y**order, where I is the Bessel function of order shape - 1, and
        y**2 = noncentrality*x. Large terms are taken as differences from their values at the mean.
        """
        order, excess = self.shape - 1, self.mean * np.expm1(log_ratio)
        at_mean = order**2 + self.noncentrality * self.mean
        anchor = np.maximum(at_mean, _DEBYE_FROM**2)
        base, square = np.sqrt(anchor), self.noncentrality * self.mean * np.exp(log_ratio)
        radius = np.sqrt(order**2 + square)
        bessel, far = np.empty_like(radius), radius >= _DEBYE_FROM

        rise = ((self.noncentrality * excess + (at_mean - anchor)) / (radius + base))[far]
        relative_rise = rise / np.broadcast_to(order + base, far.shape)[far]
        factor = _debye_sum(order, radius[far]) / np.sqrt(math.tau * radius[far])
        bessel[far] = rise - order * np.log1p(relative_rise) + np.log(factor)

        j = np.arange(_SERIES_TERMS)
        series = _horner(np.cumprod([1.0, *(1 / ((j + 1) * (j + self.shape)))]), square[~far] / 4)
        constant = order * np.log((order + base) / 2) - base - math.lgamma(self.shape)
        bessel[~far] = np.log(series) + np.broadcast_to(constant, far.shape)[~far]
        return self.shape * log_ratio - excess / 2 + bessel

    def edges(self) -> np.ndarray:
        """The ends of the panels. They are short where the density is steep, and leave out where it is negligible."""
        least_root = 1e-6 * np.sqrt(self.shape / (self.shape + self.noncentrality))  # below it the density is a power
        low = np.where(self.centre > _REACH + 1, -_REACH, np.log(least_root) - self.centre)
        positions = low + (_REACH - low) * np.linspace(0, 1, 2 * _PANELS)
        levels = self.log_density(self.log_ratio(positions)[0])
        levels -= levels.max(axis=1, keepdims=True)
        edges = np.empty((len(levels), _PANELS + 1))
        for row, (position, level) in enumerate(zip(positions, levels, strict=True)):
            counts = np.flatnonzero(level > -_NEGLIGIBLE)
            kept = slice(max(counts[0] - 1, 0), counts[-1] + 2)
            lengths = np.hypot(np.diff(position[kept]), np.diff(level[kept]) / 6)
            along = np.concatenate([[0.0], np.cumsum(lengths)])
            edges[row] = np.interp(np.linspace(0, along[-1], _PANELS + 1), along, position[kept])
        return edges


@cache
def _panel_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev's extreme points on [-1, 1]; and matrices from values there to integrals from -1, and to powers."""
    nodes = chebyshev.chebpts2(_NODES)
    series = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    integrals = chebyshev.chebval(nodes, chebyshev.chebint(series, lbnd=-1))
    return nodes, integrals, np.linalg.inv(np.vander(nodes, increasing=True)).T


def _log_odds(laws: _Laws, edges: np.ndarray) -> np.ndarray:
    """log(F/(1 - F)) for each law, panel and node."""
    nodes, integrals, _ = _panel_rule()
    half_widths = np.diff(edges)[..., None] / 2
    positions = edges[:, :-1, None] + half_widths * (nodes + 1)
    log_ratio, slope = laws.log_ratio(positions.reshape(len(edges), -1))
    levels = laws.log_density(log_ratio)
    density = np.exp(levels - levels.max(axis=1, keepdims=True))
    integrand = (density * slope).reshape(positions.shape) * half_widths

    def accumulated(values: np.ndarray, outside: np.ndarray) -> np.ndarray:
        within = np.einsum("lpi,ij->lpj", values, integrals)
        before = np.cumsum(np.column_stack([outside, within[:, :-1, -1]]), axis=1)
        return within + before[..., None]

    below = accumulated(integrand, density[:, 0] / laws.shape)
    above = accumulated(integrand[:, ::-1, ::-1].copy(), density[:, -1] * slope[:, -1] / _REACH)[:, ::-1, ::-1]
    return np.log(below / above)


def _normal_log_odds(normals: np.ndarray) -> np.ndarray:
    tail = np.fromiter(map(math.erfc, (abs(normals) / math.sqrt(2)).tolist()), float) / 2
    return np.sign(normals) * np.log((1 - tail) / tail)


def log_quantiles(degrees: float, noncentralities: np.ndarray, normals: list[np.ndarray]) -> np.ndarray:
    """log(x/mean) at the quantiles x that match some standard normals, which must be below 12 in size.

    There is an array of normals for each noncentrality. The results follow each other in one array.
    """
    laws, (nodes, _, to_powers) = _Laws(degrees, noncentralities), _panel_rule()
    edges = laws.edges()
    odds = _log_odds(laws, edges)
    sizes = [len(row) for row in normals]
    rows, wanted = np.repeat(np.arange(len(sizes)), sizes), _normal_log_odds(np.concatenate(normals))

    places = (np.arange(_PANELS)[:, None] + (nodes[:-1] + 1) / 2).ravel()
    parts = zip(np.split(wanted, np.cumsum(sizes[:-1])), odds[..., :-1], strict=True)
    guess = np.concatenate([np.interp(part, known.ravel(), places) for part, known in parts])
    panels = guess.astype(int)
    middle = odds[..., _NODES // 2]
    powers = np.einsum("lpi,ij->jlp", odds - middle[..., None], to_powers).reshape(_NODES, -1)
    powers = powers.take(rows * _PANELS + panels, axis=1)
    slopes = powers[1:] * np.arange(1, _NODES)[:, None]
    first = odds[rows, 0, 0]
    t, goal = 2 * (guess - panels) - 1, np.maximum(wanted, first) - middle[rows, panels]
    for _ in range(3):
        t -= (_horner(powers, t) - goal) / _horner(slopes, t)

    left, right = edges[rows, panels], edges[rows, panels + 1]
    log_ratio, _ = laws.log_ratio(left + (right - left) * (t + 1) / 2, rows)
    # Before the first panel, F is proportional to x**shape.
    early = wanted < first
    log_ratio[early] += (np.logaddexp(0, -first[early]) - np.logaddexp(0, -wanted[early])) / laws.shape
    return log_ratio
