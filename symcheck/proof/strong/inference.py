"""How a scheme's plain normals lie on the Brownian path.

If the step's term in sqrt(h) is C(x) Z and the SDE's is g(x) W, then Z = M W for a constant matrix with C M = g. It may
rotate and reflect. Normals that are left over are matched in the same way to the areas H and K, by the terms in
h**(3/2) and h**(5/2). What matches nothing stays independent of the path.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, combinations_with_replacement

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element, Field
from symcheck.algebra.functions import where
from symcheck.algebra.iterated import PRECISIONS, Conditioning
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.deadline import within
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.pieces import StepPiece
from symcheck.proof.strong.solution import Solution
from symcheck.schemes.increments import PathTied, tie
from symcheck.schemes.noise import Normal
from symcheck.schemes.path_laws import PathNormal
from symcheck.schemes.scheme import Scheme

Vector = list[Element]
_DECLARE = 'Write the step with the increment, as in noise = { dW = "increment" }'


@dataclass(frozen=True)
class _Match:
    """What one case says: each normal that it ties to the path, in the path's normals."""

    normals: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    turns: bool = False  # the step has the SDE's covariance, but only by a rotation that moves with the state


@lru_cache(maxsize=64)
def path_tied(scheme: Scheme) -> PathTied:
    """The scheme on the normals of the Brownian path. Strong proofs and strong studies both begin here.

    Raises:
        Undecided: If the step does not say what its path is.
    """
    if draws := scheme.random - scheme.noise.keys():
        name = min(symbol.name for symbol in draws)
        raise Undecided(f"it draws from {name}, which follows no Brownian path, so its strong error is not defined")
    normals = [z for z, law in scheme.noise.items() if isinstance(law, Normal)]
    is_declared = any(isinstance(law, PathNormal) for law in scheme.noise.values())
    if is_declared or not normals or not scheme.sde.diffusion[0]:
        return tie(scheme, {})
    return tie(scheme, within(None, partial(_inferred, scheme, normals)))


def require_explicit_noise(pieces: Sequence[StepPiece], field: Field) -> None:
    """Raise Undecided if the expansion knows some random value by its moments alone, and so not on a path."""
    if any(field.generators[index].kind == "variable" for piece in pieces for index, *_ in piece.moments):
        raise Undecided("a random value of the step is known only by its moments, and not as a function of the path")


def _inferred(scheme: Scheme, normals: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    outcomes = explore(scheme.domain, partial(_match, scheme, normals))
    cases = [(o, o.result) for o in outcomes if o.result and not o.region.case.fixed and next(o.samples(), None)]
    matched = [(outcome, dict(match.normals)) for outcome, match in cases if match.normals]
    if any(match.turns for _, match in cases) or _differ_by_state(matched, scheme):
        raise Undecided(f"its normals are no fixed rotation of the Brownian increments. {_DECLARE}")
    if not matched:  # the term in sqrt(h) is wrong however the normals are turned, so they are taken in order
        motions = range(1, len(scheme.sde.diffusion[0]) + 1)
        return {z: PathNormal(motion).symbol for z, motion in zip(normals, motions, strict=False)}
    values = matched[-1][1]
    for outcome, other in matched[:-1]:
        condition = sp.And(*_on_parameters(outcome, scheme))
        for z in normals:
            if other.get(z, z) != values.get(z, z):
                values[z] = where(condition, other.get(z, z), values.get(z, z))
    return values


def _on_parameters(outcome: CaseResult, scheme: Scheme) -> list[sp.Rel]:
    return [choice for choice in outcome.region.choices if choice.free_symbols <= set(scheme.sde.parameters)]


def _differ_by_state(matched: Sequence[tuple[CaseResult, dict[sp.Symbol, sp.Expr]]], scheme: Scheme) -> bool:
    """Whether two cases tie the normals differently, and no sign of the parameters tells them apart."""
    for (first, one), (second, other) in combinations(matched, 2):
        signs = {(choice.lhs, choice.rel_op) for o in (first, second) for choice in _on_parameters(o, scheme)}
        if one != other and len(signs) == len(dict(signs)):
            return True
    return False


def _match(scheme: Scheme, normals: Sequence[sp.Symbol], region: Region) -> _Match:
    field, motions = region.field, len(scheme.sde.diffusion[0])
    visible = len(scheme.sde.visible)  # a memory counts as given, like the state, and has no equation to match
    pieces, solution = LocalExpansion(scheme.with_parts(memory={}), region).pieces, Solution(scheme.sde, region)
    require_explicit_noise(pieces, field)
    own = [field.at(field.index(z)) for z in normals]
    rest, tied = own, [field.zero] * len(own)  # each normal is the sum of these two
    for level in range(len(PRECISIONS)):
        step = [_slopes(pieces, i, rest, 2 * level + 1) for i in range(visible)]
        if level and not any(map(any, step)):
            continue
        exact = _exact_slopes(solution, region, motions, level)[:visible]
        pairs = _isometry(list(_constant_equations(step, exact, scheme)))
        if pairs is None:
            if level == 0:
                return _Match(turns=_same_covariance(step, exact))
            break
        path = [field.at(field.index(PathNormal(motion, level).symbol)) for motion in range(1, motions + 1)]
        for u, v in pairs:
            direction = [entry * field.reciprocal(_dot(u, u)) for entry in u]
            tied = [value + d * _dot(v, path) for value, d in zip(tied, direction, strict=True)]
            rest = [value - d * _dot(u, own) for value, d in zip(rest, direction, strict=True)]
        if not any(rest):
            break
    return _Match(tuple((z, (a + b).expr()) for z, a, b in zip(normals, tied, rest, strict=True) if a))


def _slopes(pieces: Sequence[StepPiece], coordinate: int, normals: Vector, power: int) -> Vector:
    """The covariance of a coordinate's step with each normal, at this power of sqrt(h)."""
    zero = normals[0].field.zero
    return [sum((p.expect(p.values[coordinate].scaled(z))[power] for p in pieces), zero) for z in normals]


def _exact_slopes(solution: Solution, region: Region, motions: int, level: int) -> list[Vector]:
    """The same for the solution and the path's normals of one level, at the first power that holds them."""
    given, size = Conditioning(motions, level + 1), Expander(region).value(1 / sp.sqrt(PRECISIONS[level]))
    expansions = map(given.hermite_expansion, solution.terms(2 * level + 1))
    return [
        [terms.get((((motion, level), 1),), region.field.zero) * size for motion in range(1, motions + 1)]
        for terms in expansions
    ]


def _constant_equations(step: list[Vector], exact: list[Vector], scheme: Scheme) -> Iterator[tuple[Vector, Vector]]:
    """The rows of C M = g, split by the functions of the state in them, so that parameters alone are left."""
    field = step[0][0].field
    moving = {i for i, g in field.generators.items() if not g.expr.free_symbols <= set(scheme.sde.parameters)}
    for left, right in zip(step, exact, strict=True):
        entries = [*left, *right]
        for position in range(len(entries)):
            denominator = field.element(entries[position].denominator)
            entries = [entry * denominator for entry in entries]
        rows: dict[tuple[int, ...], Vector] = {}
        for position, entry in enumerate(entries):
            for powers, coefficient in entry.numerator.terms():
                row = rows.setdefault(tuple(powers[i] for i in moving), [field.zero] * len(entries))
                constant = [0 if i in moving else power for i, power in enumerate(powers)]
                row[position] += field.element(field.ring.term(coefficient, constant))
        yield from ((row[: len(left)], row[len(left) :]) for row in rows.values())


def _isometry(equations: Sequence[tuple[Vector, Vector]]) -> list[tuple[Vector, Vector]] | None:
    """Orthogonal pairs (u, v) with the same span as the pairs given, by Gram and Schmidt.

    None unless the map from left to right keeps lengths and angles.
    """
    pairs: list[tuple[Vector, Vector]] = []
    for a, b in equations:
        for u, v in pairs:
            if _dot(a, u) - _dot(b, v):
                return None
            share = _dot(a, u) * a[0].field.reciprocal(_dot(u, u))
            a, b = ([x - share * y for x, y in zip(*sides, strict=True)] for sides in ((a, u), (b, v)))
        if _dot(a, a) - _dot(b, b):
            return None
        if _dot(a, a):
            pairs.append((a, b))
    return pairs


def _same_covariance(step: list[Vector], exact: list[Vector]) -> bool:
    pairs = combinations_with_replacement(range(len(step)), 2)
    return not any(_dot(step[i], step[j]) - _dot(exact[i], exact[j]) for i, j in pairs)


def _dot(left: Vector, right: Vector) -> Element:
    return sum((a * b for a, b in zip(left, right, strict=True)), left[0].field.zero)
