"""A method's step for any number of Brownian motions, expanded in trees."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.sparse import Polynomial
from symcheck.algebra.trees import DRIFT, Census, compositions
from symcheck.errors import Undecided
from symcheck.proof.methods.noises import Noises
from symcheck.proof.methods.scalars import Scalars
from symcheck.proof.methods.stages import SpectatorCheck, StageSpace
from symcheck.proof.methods.weights import Grading, Weights
from symcheck.schemes.methods import syntax
from symcheck.schemes.methods.evaluation import Evaluator
from symcheck.schemes.methods.method import Method

MOST_MOTIONS = 4  # for a method that counts them. It is also the most indices that a step may use at one place.
LONG_DECIMAL = 8  # significant digits
LEAST_TOLERANCE = 1e-11


def last_place(method: Method) -> float:
    """The relative size of the last digit in the shortest of a method's long decimals, or 0 if it has none."""
    lengths = (len(Decimal(decimal).normalize().as_tuple().digits) for decimal in method.decimals)
    return max((10.0**-length for length in lengths if length >= LONG_DECIMAL), default=0.0)


class TreeExpansion:
    """If `most_motions` is None, the expansion is for any number of motions, or else raises CountsMotions.

    With `has_unknowns`, weights of x that need not sum to 1 are kept in `misplaced`, as equations to be solved.
    """

    def __init__(self, method: Method, most_motions: int | None, *, has_unknowns: bool = False) -> None:
        if method.memory:
            raise Undecided("trees do not cover a method with memory. Prove it on one SDE, with --sde")
        self.method, self.most_motions = method, most_motions
        self.scalars = Scalars()
        self.noises = Noises(method, method.defaults, self.scalars)
        self._tolerance = max(100 * last_place(method), LEAST_TOLERANCE) if last_place(method) else 0.0
        self._weights: dict[int, Weights] = {}
        self._is_symmetric = not any(_orders_indices(line) for line in method.lines)
        self._has_unknowns, self.is_rounded, self.stage_rounding = has_unknowns, bool(self._tolerance), 0.0
        self.misplaced: list[Polynomial] = []
        tableaux = [self._tableau(motions) for motions in range(1, MOST_MOTIONS + 1)]
        drift = min(weights.grading().drift for weights in tableaux)
        self.grading = Grading(drift, max(weights.slack(drift) or 0 for weights in tableaux))
        first, noise = tableaux[0], (1, ())
        self.inferred = self.noises.infer_path(first.coefficient(noise), first.coefficient((DRIFT, (noise,))))

    def weights(self, motions: int) -> Weights:
        if motions not in self._weights:
            slack = self._tableau(motions).slack(self.grading.drift)
            if slack is None or slack > self.grading.slack:
                del self._weights[motions]
                raise Undecided(f"with {motions} Brownian motions the step has lower powers of h than with fewer")
        return self._weights[motions]

    def _tableau(self, motions: int) -> Weights:
        space = StageSpace(self.scalars, self.noises)
        run = SpectatorCheck if self.most_motions is None else Evaluator
        weights = Weights(space, self.scalars.ring, run(self.method, space, motions, self.method.defaults).run())
        for excess in weights.misplaced_state():
            if (rounding := self.rounding(excess)) is not None:
                self.stage_rounding = max(self.stage_rounding, rounding)
            elif self._has_unknowns:
                self.misplaced.append(excess)
            else:
                raise Undecided("the step, or a point at which it takes a field, is not x plus multiples of fields")
        self._weights[motions] = weights
        return weights

    def rounding(self, value: Polynomial) -> float | None:
        """0 for zero, the size of a number that the method's long decimals can explain, and otherwise None."""
        if self.scalars.is_zero(value):
            return 0.0
        if not self._tolerance:
            return None
        expr = self.scalars.expression(value)
        parts: Mapping[sp.Expr, sp.Expr] = expr.as_coefficients_dict(*expr.free_symbols) if expr.free_symbols else {}
        sizes = [balls.evaluate(c, {}) for c in parts.values() or [expr]]
        size = max(float("inf") if size is None else abs(float(size)) for size in sizes)
        return size if size <= self._tolerance else None

    def censuses(self, size: int, most_motions: int | None) -> Iterator[tuple[int, Census]]:
        """The number of motions to take, and the nodes, for all forests of a size. The simplest come first."""
        drift = self.grading.drift
        limit = min(size if self.most_motions is None else self.most_motions, most_motions or size + MOST_MOTIONS)
        is_counted = self.most_motions is not None
        for colours in range(is_counted, limit + 1):
            for clocks in range(size // drift + 1):
                for drifts in range(size // drift - clocks + 1):
                    for counts in compositions(size - drift * (clocks + drifts), colours, least=not is_counted):
                        if not self._is_symmetric or list(counts) == sorted(counts, reverse=True):
                            yield max(colours, 1), (clocks, drifts, *counts)


def _orders_indices(line: syntax.Statement) -> bool:
    """Whether a line tells k < l from k > l. If none does, renumbering the motions changes nothing."""
    return any(
        isinstance(node, syntax.CompareIndices) and node.relation not in ("==", "!=")
        for side in syntax.expressions(line)
        for node in side.walk()
    )
