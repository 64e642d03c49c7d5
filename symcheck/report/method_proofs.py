"""The parts of a method's proof that the terminal, the notebook and JSON share."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from symcheck.algebra.printing import readable, text
from symcheck.proof.methods.result import Finding, MethodProof, joined_by_and
from symcheck.schemes.methods.claims import NOISE_CLASSES

AT_TIME_T = (
    "These carry to time T if f, g and the payoff are smooth with bounded derivatives, and the method's moments stay"
    " bounded"
)
_NOTATION = (
    "phi is the payoff. W, H and K are a motion's increment and its space-time areas, and A is the Levy area. I and J"
    " are Ito's and Stratonovich's integrals, whose first index is innermost; 0 is time."
)


def headline(result: MethodProof) -> str:
    holds = result.verdict not in ("refuted", "undecided")
    return f"{result.headline}. {AT_TIME_T}." if holds else f"{result.headline.removesuffix('.')}."


def order_table(result: MethodProof) -> tuple[list[str], list[list[str]]]:
    def cell(found: Finding) -> str:
        if found.claimed is None or found.claimed == found.order:
            return found.in_words
        return f"{found.in_words} (claimed {Fraction(found.claimed)})"

    rows = [
        [noise, cell(result.finding(noise, "strong")), cell(result.finding(noise, "weak"))] for noise in NOISE_CLASSES
    ]
    return ["noise", "strong", "weak"], rows


def explained(result: MethodProof) -> list[list[Finding]]:
    """The failed claims, or else the limits of the first stated class; and all that is open. Like ones are grouped."""
    groups: dict[object, list[Finding]] = {}
    limits = [found for found in result.stated if found.noise == result.stated[0].noise]
    still_open = [found for found in result.findings if not found.is_sharp]
    for found in dict.fromkeys([*(result.failures or limits), *still_open]):
        if found.evidence:
            groups.setdefault((found.kind, found.in_words, *found.evidence), []).append(found)
    return list(groups.values())


def title(group: Sequence[Finding]) -> str:
    first, classes = group[0], joined_by_and(found.noise for found in group)
    if first.is_sharp:
        return f"Why the {first.kind} order is only {first.in_words} for {classes} noise"
    return f"The {first.kind} order is {first.in_words} for {classes} noise"


def notes(result: MethodProof) -> list[str]:
    sentences = list(result.assumes)
    if result.last_place:
        sentences.append(
            f"The coefficients hold long decimals, so nothing is proved exactly. Errors of up to {result.residual:.2g}"
            " in the order conditions were put down to rounding. Write fractions and roots for a proof."
        )
    return [*sentences, _NOTATION] if any(group[0].term for group in explained(result)) else sentences


def record(result: MethodProof) -> dict[str, Any]:
    return {
        "verdict": result.verdict,
        "orders": {noise: {"strong": o.strong, "weak": o.weak} for noise, o in result.orders.items()},
        "headline": result.headline,
        "most_motions": result.most_motions,
        "residual": result.residual,
        "findings": [_finding(found) for found in result.findings],
        "assumes": list(result.assumes),
        "at_time_T": f"{AT_TIME_T}.",
        "unfinished": result.unfinished,
    }


def _finding(found: Finding) -> dict[str, Any]:
    term, example = found.term, found.example
    return {
        "noise": found.noise,
        "kind": found.kind,
        "claimed": found.claimed,
        "order": found.order,
        "at_most": found.at_most,
        "residual": found.residual,
        "reason": found.reason,
        "term": term
        and {
            "differential": term.differential,
            "measure": term.measure.value,
            "method": text(term.in_method),
            "sde": text(term.in_sde),
        },
        "witness": example
        and {
            "state": [x.name for x in example.state],
            "drift": [readable(entry) for entry in example.fields[0]],
            "diffusion": [[readable(entry) for entry in row] for row in zip(*example.fields[1:], strict=True)],
            "calculus": example.calculus,
        },
    }
