"""Small polynomial SDEs on which a wrong tree shows, and their test by the prover for concrete schemes.

That prover knows nothing of trees. So an order is bounded from above by a calculation of its own, on an SDE that is
checked to be in its class.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.printing import text
from symcheck.algebra.tree_relations import diagonal_product
from symcheck.algebra.trees import DRIFT, TIME, Forest, Tree, nodes
from symcheck.errors import InputError, Undecided
from symcheck.proof.judging import judge
from symcheck.proof.leading import find_leading
from symcheck.proof.multistep.prover import prove_multistep
from symcheck.proof.strong.prover import local_strong_proof
from symcheck.schemes.methods.method import Method
from symcheck.schemes.sde import SDE, t


@dataclass(frozen=True)
class Example:
    """An SDE with polynomial coefficients.

    Attributes:
        state: Its coordinates.
        fields: The drift, in the method's calculus, and then each diffusion field.
        calculus: "ito" or "stratonovich".
    """

    state: tuple[sp.Symbol, ...]
    fields: tuple[tuple[sp.Expr, ...], ...]
    calculus: str

    @property
    def sde(self) -> SDE:
        """The same as an `SDE`, to which the method can be applied."""
        return SDE(self.state, self.fields[0], list(zip(*self.fields[1:], strict=True)), calculus=self.calculus)

    @property
    def equations(self) -> list[str]:
        """One line for each coordinate, such as "dx2 = x1 dW1"."""
        circle = "o " if self.calculus != "ito" else ""
        steps = ["dt", *(f"{circle}dW{k}" for k in range(1, len(self.fields)))]
        lines = []
        for x, row in zip(self.state, zip(*self.fields, strict=True), strict=True):
            terms = [_times(c, step) for c, step in zip(row, steps, strict=True) if c != 0]
            lines.append(f"d{x} = {' + '.join(terms) or 0}")
        return lines

    def is_in(self, noise: str) -> bool:
        diffusion = [sp.Matrix(field) for field in self.fields[1:]]
        if noise == "scalar":
            return len(diffusion) == 1
        if noise == "additive":
            return not any(field.has(*self.state) for field in diffusion)
        if noise == "diagonal":
            return len(diffusion) <= len(self.state) and all(
                entry.free_symbols <= {t, x} if i == k else entry == 0
                for k, field in enumerate(diffusion)
                for i, (x, entry) in enumerate(zip(self.state, field, strict=True))
            )
        brackets = (a.jacobian(self.state) * b - b.jacobian(self.state) * a for a, b in combinations(diffusion, 2))
        return noise == "general" or all(bracket.expand().is_zero_matrix for bracket in brackets)


def _times(coefficient: sp.Expr, step: str) -> str:
    if coefficient == 1:
        return step.removeprefix("o ")
    return f"({text(coefficient)}) {step}" if coefficient.is_Add else f"{text(coefficient)} {step}"


class _Builder:
    """An SDE with a coordinate for each of some trees. The kth comes first if it is moved by the kth motion alone."""

    def __init__(self, subtrees: Sequence[Tree], motions: int) -> None:
        distinct = [tree for tree in dict.fromkeys(subtrees) if tree != TIME]
        self.coordinates = {tree: sp.Symbol(f"x{i}") for i, tree in enumerate(distinct, 1)}
        self.fields = [dict.fromkeys(self.coordinates.values(), sp.S.Zero) for _ in range(motions + 1)]

    def monomial(self, children: Forest) -> sp.Expr:
        return sp.Mul(*(t if child == TIME else self.coordinates[child] for child in children))

    def example(self, calculus: str) -> Example:
        fields = tuple(tuple(map(sp.expand, field.values())) for field in self.fields)
        return Example(tuple(self.coordinates.values()), fields, calculus)


def _from_nodes(forest: Forest, motions: int) -> _Builder:
    """Each subtree's coordinate is the integral of its children's product. At 0, no other tree reaches it."""
    sde = _Builder(sorted(nodes(forest), key=lambda tree: (bool(tree[1]) or tree[0] <= DRIFT, _size(tree))), motions)
    for (colour, children), x in sde.coordinates.items():
        sde.fields[colour][x] = sde.monomial(children)
    return sde


def _size(tree: Tree) -> tuple[int, int]:
    return len(list(nodes((tree,)))), tree[0]


def _diagonal(forest: Forest, motions: int) -> _Builder:
    """Each factor of the forest's value becomes a term of one coefficient."""
    factors = diagonal_product(forest)
    inner = [*factors.directions, *(child for _, skeleton in factors.components for child in skeleton[1])]
    sde = _Builder([*((k, ()) for k in range(1, motions + 1)), *nodes(tuple(inner))], motions)
    for (colour, children), x in sde.coordinates.items():
        if colour == DRIFT:
            sde.fields[DRIFT][x] = sde.monomial(children)
    for k, (_, children) in set(factors.components):
        sde.fields[DRIFT][sde.coordinates[k, ()]] += sde.monomial(children)
    for k, in_space, in_time in set(factors.derivatives):
        x = sde.coordinates[k, ()]
        sde.fields[k][x] += x**in_space * t**in_time
    return sde


def _commuting(forest: Forest, motions: int) -> _Builder:
    """Coordinate fields commute. Here those of y[k] are written in x = z + y[k]*(the product of x's children)."""
    sde = _Builder([*((k, ()) for k in range(1, motions + 1)), *nodes(forest)], motions)
    for (colour, children), x in sde.coordinates.items():
        if colour == DRIFT or not children:
            sde.fields[colour][x] = sde.monomial(children)
            continue
        shift = sde.coordinates[colour, ()] * sde.monomial(children)
        for field in sde.fields[1:]:
            field[x] = sp.Add(*(shift.diff(y) * entry for y, entry in field.items()))
    return sde


def examples(forest: Forest, motions: int, noise: str, calculus: str) -> Iterator[Example]:
    """SDEs of a class on which an error in this forest is likely to show, the smallest first."""
    builders = {"diagonal": [_diagonal], "commutative": [_commuting]}.get(noise, [])
    found = (build(forest, motions).example(calculus) for build in [_from_nodes, *builders])
    return (example for example in found if example.is_in(noise))


def standard_examples(noise: str, calculus: str) -> Iterator[Example]:
    """Some SDEs of a class, to try where trees say nothing."""
    x, y = sp.symbols("x1 x2")
    zero, one = sp.S.Zero, sp.S.One
    found = [
        Example((x,), ((x**2 + t,), (one,)), calculus),
        Example((x,), ((x,), (x**2 + t,)), calculus),
        Example((x, y), ((y, zero), (one, zero), (zero, x)), calculus),
    ]
    return (example for example in found if example.is_in(noise))


def order_bound(method: Method, example: Example, *, strong: bool, below: float) -> float | None:
    """The order that the method is shown not to exceed on an SDE, if that is less than `below`."""
    try:
        scheme = method.on(example.sde)
        if strong:
            on_path = local_strong_proof(scheme, below + 0.5, shallow=True)  # a bias shows one power later
            is_sharp = on_path.verdict == "refuted" and not on_path.at_least
            return on_path.order if is_sharp and (on_path.order or 0) < below else None
        if scheme.memory:
            proof = prove_multistep(scheme, int(-(-below // 1)))
        else:
            search = partial(find_leading, scheme, below=int(2 * below + 2))
            proof = judge(scheme, int(-(-below // 1)), explore(scheme.domain, search)).proof
    except (Undecided, InputError):
        return None
    if proof.verdict != "refuted" or proof.rate is None or proof.rate >= below:
        return None
    return max(float(proof.rate), 0.0)
