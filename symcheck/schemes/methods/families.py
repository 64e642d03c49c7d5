"""The families of stochastic Runge-Kutta methods: what each coefficient of a Butcher tableau multiplies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from symcheck.schemes.calculus import ITO, STRATONOVICH


@dataclass(frozen=True)
class Term:
    """A row of the matrix `key`, or the vector `key`, combines the values of one kind of stage.

    `form` is the term in the method language, with {} for that combination. It gives those values the `index`.
    """

    key: str
    stages: str
    form: str
    index: str = "k"


@dataclass(frozen=True)
class Stages:
    """The stages at which f is evaluated, or g[k]. `nodes` is the key of their times, by default the first row sums."""

    point: str
    field: str
    nodes: str
    terms: tuple[Term, ...]
    is_indexed: bool = False  # whether each Brownian motion has a point of its own


@dataclass(frozen=True)
class Family:
    """`stages` goes by the name of the field's value. `lines` define the random factors."""

    calculus: str
    noise: Mapping[str, Any]
    lines: tuple[str, ...]
    stages: Mapping[str, Stages]
    update: tuple[Term, ...]

    @property
    def matrices(self) -> list[str]:
        return list(dict.fromkeys(term.key for stages in self.stages.values() for term in stages.terms))

    @property
    def weights(self) -> list[str]:
        return list(dict.fromkeys(term.key for term in self.update))

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(stages.nodes for stages in self.stages.values()))


def _drift(key: str) -> Term:
    return Term(key, "F", "{}*h")


def _noise(key: str, factor: str, stages: str = "G") -> Term:
    return Term(key, stages, f"sum({{}}*{factor}, l)", "l")


def _other_noises(key: str, factor: str) -> Term:
    return Term(key, "G", f"sum(where(k == l, 0, {{}}*{factor}), l)", "l")


def _drift_stages(factor: str) -> Stages:
    return Stages("Y", "f", "c0", (_drift("A0"), _noise("B0", factor)))


def _noise_stages(*terms: Term) -> Stages:
    return Stages("X", "g", "c1", (_drift("A1"), *terms), is_indexed=True)


_CROSS_STAGES = Stages("V", "g", "c2", (_drift("A2"), _other_noises("B2", "I[k, l]/sqrt(h)")), is_indexed=True)
_PATH = {"dW": "increment", "H": "space-time-area"}
_DISCRETE = {"U": {"values": ["-sqrt(3)", 0, "sqrt(3)"], "probabilities": ["1/6", "2/3", "1/6"]}, "S": "sign"}
_MEAN = "Z[k] = dW[k]/2 + H[k]"  # the mean of W over the step
_SCALED = "dW[k] = sqrt(h)*U[k]"
_SQUARE = "(dW[l]**2 - h)/(2*sqrt(h))"
_SRI = Family(
    ITO,
    {"dW": "increment", "I": "ito-integrals"},
    (),
    {"F": _drift_stages("dW[l]"), "G": _noise_stages(_noise("B1", "I[l, k]/sqrt(h)"))},
    (_drift("alpha"), _noise("beta1", "dW[l]"), _noise("beta2", "sqrt(h)")),
)


def _shared_stages(*terms: Term) -> dict[str, Stages]:
    return {"F": Stages("Y", "f", "c", terms), "G": Stages("Y", "g", "c", terms)}


FAMILIES = {
    "runge-kutta": Family(
        STRATONOVICH,
        {"dW": "increment"},
        (),
        _shared_stages(_drift("A"), _noise("A", "dW[l]")),
        (_drift("b"), _noise("b", "dW[l]")),
    ),
    "foster": Family(
        STRATONOVICH,
        _PATH,
        (),
        _shared_stages(_drift("A"), _noise("AW", "dW[l]"), _noise("AH", "H[l]")),
        (_drift("b"), _noise("bW", "dW[l]"), _noise("bH", "H[l]")),
    ),
    "sra": Family(
        ITO,
        _PATH,
        (_MEAN,),
        {"F": _drift_stages("Z[l]"), "G": Stages("X", "g", "c1", ())},
        (_drift("alpha"), _noise("beta1", "dW[l]"), _noise("beta2", "Z[l]")),
    ),
    "sri": _SRI,
    "srs": replace(_SRI, calculus=STRATONOVICH, noise={"dW": "increment", "I": "stratonovich-integrals"}),
    "sriw": Family(
        ITO,
        _PATH,
        (_MEAN,),
        {"F": _drift_stages("Z[l]"), "G": _noise_stages(Term("B1", "G", "{}*sqrt(h)"))},
        (
            _drift("alpha"),
            _noise("beta1", "dW[l]"),
            _noise("beta2", _SQUARE),
            _noise("beta3", "Z[l]"),
            _noise("beta4", "(dW[l]**3 - 3*h*dW[l])/(6*h)"),
        ),
    ),
    "ri": Family(
        ITO,
        _DISCRETE,
        # One sign for each motion would correlate I[k, l] with I[k, m], which costs an order from three motions on.
        (_SCALED, "I[k, l] = (dW[k]*dW[l] + h*where(k < l, -S[k, l], S[l, k]))/2"),
        {"F": _drift_stages("dW[l]"), "G": _noise_stages(Term("B1", "G", "{}*sqrt(h)")), "C": _CROSS_STAGES},
        (
            _drift("alpha"),
            _noise("beta1", "dW[l]"),
            _noise("beta2", _SQUARE),
            _noise("beta3", "dW[l]", "C"),
            _noise("beta4", "sqrt(h)", "C"),
        ),
    ),
    "rs": Family(
        STRATONOVICH,
        _DISCRETE,
        (_SCALED, "I[k, l] = sqrt(h)*where(l < k, dW[k]*S[l], -dW[l]*S[k])"),
        {
            "F": _drift_stages("dW[l]"),
            "G": _noise_stages(Term("B1", "G", "{}*dW[k]"), _other_noises("B3", "dW[l]")),
            "C": _CROSS_STAGES,
        },
        (_drift("alpha"), _noise("beta1", "dW[l]"), _noise("beta2", "sqrt(h)", "C")),
    ),
}
