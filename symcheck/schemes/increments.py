"""A scheme with plain normals, rewritten on the normals of the Brownian path.

Which normal is which is read from the step's expansion, by `path_tied` in `symcheck.proof.strong.inference`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.language.names import indexed_name
from symcheck.schemes.path_laws import LevyArea, PathNormal
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.step import NOISE_LINE, Line

_SHOWN = ("{}/sqrt(h)", "{}/sqrt(h/12)", "{}/sqrt(h/720)")
_STEMS = ("dW", "H", "K")


@dataclass(frozen=True)
class PathTied:
    """A scheme with the law of the original, whose noise says how it lies on the Brownian path.

    Attributes:
        scheme: It has a `PathNormal` for every motion's increment. Any noise of another law than `PathNormal` and
            `LevyArea` is independent of the path.
        inferred: What was assumed about the original's noise, one phrase each, such as "N = dW/sqrt(h)".
    """

    scheme: Scheme
    inferred: tuple[str, ...]


def tie(scheme: Scheme, normals: Mapping[sp.Symbol, sp.Expr]) -> PathTied:
    """Replace plain normals by combinations of the path's normals and, for their remainders, of themselves."""
    count = len(scheme.sde.diffusion[0])
    if not count:
        return PathTied(scheme, ())
    path = [PathNormal(motion, level) for level in range(len(_STEMS)) for motion in range(1, count + 1)]
    used = sp.Tuple(*normals.values()).free_symbols
    top = max((law.level for law in path if law.symbol in used), default=0)
    kept = {z: law for z, law in scheme.noise.items() if z not in normals or z in used}
    renamed = {z: sp.Dummy(z.name) for z in normals}
    lines = (
        *(Line(renamed[z], value, NOISE_LINE) for z, value in normals.items()),
        *(replace(line, expr=line.expr.xreplace(renamed)) for line in scheme.lines),
    )
    tied = scheme.with_parts(
        lines=lines,
        noise={law.symbol: law for law in path if law.level <= top} | kept,
        weights={z: weight.xreplace(renamed) for z, weight in scheme.weights.items() if z not in normals},
        origin=None,
    )
    shown = {law.symbol: _shown(law, count) for law in path} | {z: sp.Symbol(f"{z}'") for z in normals}
    phrases = [f"{z} = {text(value.xreplace(shown))}" for z, value in normals.items()]
    free = [shown.get(z, z).name for z, law in kept.items() if not isinstance(law, PathNormal | LevyArea)]
    if free:
        phrases.append(f"{' and '.join(free)} {'is' if len(free) == 1 else 'are'} independent of the Brownian path")
    return PathTied(tied, tuple(phrases))


def _shown(law: PathNormal, motions: int) -> sp.Symbol:
    stem = _STEMS[law.level]
    return sp.Symbol(_SHOWN[law.level].format(stem if motions == 1 else indexed_name(stem, [law.motion])))
