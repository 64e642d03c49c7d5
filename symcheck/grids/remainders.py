"""Why a plan has its order: its whole error, as remainders whose sizes can be counted.

Write Q_l and P_l for one step of size T/n^l of the scheme and of the SDE, and D_l = P_l - Q_l. A local order
alpha gives D_l = O(n^(-l(1 + alpha))), and stability lets any run of Q or P be bounded by a constant. The
argument starts from a plan's trees, however they were made, and never consults the rule that made them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import combinations, pairwise, product

import numpy as np

from numeric.plans.grid_plan import GridPlan
from numeric.plans.tape import Op
from numeric.plans.terms import ExtrapolationTerm, Term, Tree, TreeTerm, nodes
from symcheck.algebra.words import Words

STABILITY = (
    "Stability: in each of a family of norms, the scheme's steps and the SDE's semigroup are bounded up to time T,"
    " and the local error bound holds from one norm to another (hypotheses H1 and H2 of Alfonsi and Bally)."
)
EXPANSION = "The scheme's global error has an expansion in whole powers of 1/n, as in Talay and Tubaro."
MANY_STEPS = 16  # more than any tree has children, so that the plan holds all its trees
MAX_WORDS = 4000


class Flaw(Exception):
    """The argument does not go through. The message says where."""


@dataclass(frozen=True)
class PlanProof:
    """The proof of a plan's order, for every number n of steps.

    Attributes:
        boost: The plan's boost.
        extrapolate: The number of grids over which it extrapolates.
        verdict: "proved" or "undecided".
        order: The least exponent of 1/n among the remainders, or None if it is undecided.
        terms: The number of terms in the plan.
        remainders: The number of remainders into which its error was split.
        identity_steps: The values of n at which the grids and the remainders were checked to add up exactly.
        reason: Where the argument fails, if it does.
    """

    boost: int
    extrapolate: int
    verdict: str
    order: int | None = None
    terms: int = 0
    remainders: int = 0
    identity_steps: tuple[int, ...] = ()
    reason: str = ""


class _Algebra:
    """The operators as words, for n steps. The only relation is the semigroup's: P_l is P_(l+1) to the n."""

    def __init__(self, n: int, depth: int) -> None:
        self.n, self.depth = n, depth

    def Q(self, level: int) -> Words:
        return Words.letter(f"Q{level}")

    def P(self, level: int) -> Words:
        return Words({("P",) * self.n ** (self.depth - level): 1})

    def D(self, level: int) -> Words:
        return self.P(level) - self.Q(level)

    def level(self, size: Fraction) -> int:
        return round(math.log(size.denominator, self.n))

    def placed(self, level: int, factors: Sequence[Words], after: Words) -> Words:
        """The sum over ways to put factors, in order, on n steps: Q before and between them, `after` behind."""

        def word(places: tuple[int, ...]) -> Words:
            gaps = (self.Q(level) ** (end - start - 1) for start, end in pairwise((-1, *places)))
            front = math.prod((gap * factor for gap, factor in zip(gaps, factors, strict=True)), start=Words({(): 1}))
            return front * after ** (self.n - 1 - max(places, default=-1))

        return Words.total(map(word, combinations(range(self.n), len(factors))))

    def correction(self, trees: frozenset[Tree], level: int) -> Words:
        """What these trees put in the place of D_level."""
        return Words.total(self._tree(tree, level) for tree in trees)

    def _tree(self, tree: Tree, level: int) -> Words:
        inner = self.placed(level + 1, [self._tree(child, level + 1) for child in tree], self.Q(level + 1))
        return inner if tree else inner - self.Q(level)


Remainder = tuple[int, Callable[[_Algebra], Words]]  # the exponent of 1/n, and the operator


@cache
def _remainders(trees: frozenset[Tree], level: int, alpha: int) -> list[Remainder]:
    """P_level less the sum of some trees.

    P_level is (Q + D)^n one level down. Its terms with m or more factors D, for the least m that no tree has
    as its number of children, telescope into C(n, m) products. In a term with i < m factors, the trees replace
    each D by a correction of the same size, and the difference telescopes into i products with one remainder each.
    """
    below, size = level + 1, (level + 1) * (1 + alpha)
    m = next(i for i in range(len(trees) + 1) if all(len(tree) != i for tree in trees))
    if m == 0 or any(len(tree) > m for tree in trees):
        raise Flaw(f"at level {level}, no tree has {m} children, so the expansion has a gap")
    found: list[Remainder] = [(m * (size - 1), lambda a: a.placed(below, [a.D(below)] * m, a.P(below)))]

    def telescoped(slots: list[frozenset[Tree]], j: int, inner: Callable[[_Algebra], Words], a: _Algebra) -> Words:
        if len(slots) > a.n:
            return Words({})
        before = [a.correction(slot, below) for slot in slots[:j]]
        return a.placed(below, [*before, inner(a), *[a.D(below)] * (len(slots) - j - 1)], a.Q(below))

    for i in range(1, m):
        family = {tree for tree in trees if len(tree) == i}
        slots = [frozenset(tree[j] for tree in family) for j in range(i)]
        if missing := set(product(*slots)) - family:
            raise Flaw(f"at level {level}, the tree {next(iter(missing))} is missing")
        for j, slot in enumerate(slots):
            for exponent, inner in _remainders(slot, below, alpha):
                found.append((exponent + (i - 1) * size - i, partial(telescoped, slots, j, inner)))
    return found


def simulated_grids(term: Term) -> Iterator[tuple[Fraction, tuple[Fraction, ...]]]:
    """Each grid that the engine's tape runs, as its step sizes, with its weight in the expectation."""
    tape = term.tape(weighted=False)
    for gaps in term.gaps(np.arange(term.placements)).tolist():
        repeats = dict(enumerate(tape.repeats)) | dict(zip(tape.gaps, gaps, strict=True))
        branches: dict[int, tuple[Fraction, ...]] = {0: ()}
        for number, segment in enumerate(tape.segments):
            for command in segment * repeats[number]:
                if command.op is Op.STEP:
                    branches[command.target] += (tape.sizes[command.operand],)
                elif command.op is Op.COPY:
                    branches[command.target] = branches[command.operand]
        for branch, sign in enumerate(tape.signs):
            yield Fraction(sign) / term.placements, branches[branch]


def _depth(tree: Tree) -> int:
    return 1 + max(map(_depth, tree), default=0)


def _check_identity(plan: GridPlan, remainders: list[Remainder], algebra: _Algebra) -> None:
    """Check, in the free algebra, that the grids which the engine runs differ from P_0 by the remainders."""
    grids = (grid for term in plan.terms for grid in simulated_grids(term))
    simulated = Words.total(Words({tuple(f"Q{algebra.level(s)}" for s in sizes): w}) for w, sizes in grids)
    if plan.apply(lambda size, f: algebra.Q(algebra.level(size)) * f, Words({(): 1})) != simulated:
        raise Flaw(f"at n = {algebra.n}, the simulated grids are not the evaluated ones")
    if algebra.P(0) - simulated != Words.total(operator(algebra) for _, operator in remainders):
        raise Flaw(f"at n = {algebra.n}, the grids and the remainders do not add up to the semigroup")


def prove_boost(build: Callable[[int], GridPlan], alpha: int, boost: int) -> PlanProof:
    """Whether the plans that `build` makes for each n have an error of O(n^(-alpha*boost))."""
    terms = [term for term in build(MANY_STEPS).terms if isinstance(term, TreeTerm)]
    trees = frozenset(term.tree for term in terms)
    try:
        remainders = _remainders(trees, 0, alpha)
        order = min(exponent for exponent, _ in remainders)
        if order < alpha * boost:
            raise Flaw(f"a remainder is only O(n^-{order})")
        checked = []
        for n in range(2, MANY_STEPS + 1):
            plan = build(n)
            counts = {tree: math.prod(math.comb(n, len(node)) for node in nodes(tree)) for tree in trees}
            weights = sorted((term.tree, term.weight) for term in plan.terms if isinstance(term, TreeTerm))
            if weights != sorted(pair for pair in counts.items() if pair[1]):
                raise Flaw(f"at n = {n}, the weights are not the numbers of placements")
            if n == 2 or (n <= 4 and sum(term.placements * term.grids for term in plan.terms) <= MAX_WORDS):
                _check_identity(plan, remainders, _Algebra(n, max(map(_depth, trees))))
                checked.append(n)
    except Flaw as flaw:
        return PlanProof(boost=boost, extrapolate=1, verdict="undecided", reason=str(flaw))
    return PlanProof(
        boost=boost,
        extrapolate=1,
        verdict="proved",
        order=order,
        terms=len(terms),
        remainders=len(remainders),
        identity_steps=tuple(checked),
    )


def prove_extrapolation(term: ExtrapolationTerm, alpha: int) -> PlanProof:
    """The order is the first power of 1/n, from alpha on, that the weights do not cancel."""
    weights, levels = term.coefficients, term.grids
    order = next(k for k in range(alpha, alpha + levels + 1) if sum(w / i**k for i, w in enumerate(weights, 1)))
    if sum(weights) != 1 or order < alpha + levels - 1:
        return PlanProof(
            boost=1, extrapolate=levels, verdict="undecided", reason="the weights do not cancel the leading errors"
        )
    return PlanProof(boost=1, extrapolate=levels, verdict="proved", order=order, terms=1, remainders=1)
