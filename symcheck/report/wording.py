"""What reports say, as plain sentences and cells. The terminal and the notebook only lay these out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING

from symcheck.algebra.printing import text
from symcheck.grids.remainders import EXPANSION, STABILITY
from symcheck.proof.full_expansion import power_name
from symcheck.proof.methods.result import MethodProof
from symcheck.report import method_proofs

if TYPE_CHECKING:
    from symcheck.proof.horizon.result import Horizon
    from symcheck.proof.result import Proof
    from symcheck.proof.strong.result import StrongProof
    from symcheck.references.result import Reference
    from symcheck.studies.estimates import Estimate
    from symcheck.studies.results import Convergence, Row, Study, Verification

Line = tuple[str, str]  # a verdict or a label, and its sentence
Table = tuple[list[str], list[Sequence[str]]]

METHODS = {
    "mc": "pseudo-random sampling",
    "qmc": "scrambled Sobol points",
    "exact": "formulas, with no sampling",
    "hybrid": "the hybrid scheme",
}


def rounded(value: float, error: float) -> str:
    """A value down to the second digit of its error."""
    if not value or not error:
        return f"{value:.15g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 16)}g}"


def line(verdict: str, sentence: str) -> Line:
    return verdict, sentence.removesuffix(".") + "."


def proof_lines(result: Proof | MethodProof) -> list[Line]:
    """The verdicts on the weak order and on a claimed strong one. The strong one comes first if it is the worse."""
    if isinstance(result, MethodProof):
        return [(result.verdict, method_proofs.headline(result))]
    weak = _order_lines(result)
    if result.strong is None:
        return weak
    strong = _order_lines(result.strong)
    first, second = sorted((weak, strong), key=lambda lines: {"refuted": 0, "undecided": 1}.get(lines[0][0], 2))
    return [*first, *second]


def _order_lines(result: Proof) -> list[Line]:
    """The verdicts. A failure at time T comes first, since it outweighs any local order."""
    lines = [line(result.verdict, result.headline)]
    if horizon := result.horizon:
        opening = result.caveat if result.fails_at_horizon else ""
        lines.insert(0 if result.fails_at_horizon else 1, line(horizon.verdict, opening + horizon.headline))
    for plan in result.plans:
        if plan.verdict != "proved":
            sentence = plan.reason
        elif plan.extrapolate > 1:
            sentence = (
                f"extrapolation over {plan.extrapolate} grids has order {plan.order}: its weights cancel every"
                " lower power of 1/n"
            )
        else:
            sentence = (
                f"boost {plan.boost} has order {plan.order}: its {plan.terms} terms leave {plan.remainders}"
                " remainders, each"
                f" O(n^-{plan.order}); their sum is exact in the free algebra at n ="
                f" {', '.join(map(str, plan.identity_steps))}"
            )
        if plan.verdict == "proved" and (EXPANSION in result.assumes or STABILITY in result.assumes):
            condition = "the error has an expansion" if plan.extrapolate > 1 else "the scheme is stable"
            if plan.boost > 1 and result.scope:  # a jump, kink or pole on the way can cap the order of any boost
                condition += " and the states left out do no harm"
            sentence = f"if {condition}, {sentence}"
        lines.append(line(plan.verdict, sentence))
    if result.unfinished:
        lines.append(line("stopped", result.unfinished))
    return lines


def horizon_facts(horizon: Horizon | None) -> list[Line]:
    """The theorem behind a verdict at time T, with each hypothesis and how it was checked."""
    if horizon is None or not horizon.theorem:
        return []
    facts = [("Theorem:", horizon.theorem)]
    facts += [("Needs:", f"{needed.statement} [{needed.check}]") for needed in horizon.hypotheses]
    if constant := horizon.constant:
        power = f"h^{constant.rate}" if constant.rate.denominator == 1 else f"h^({constant.rate})"
        size = f"{constant.value:.6g}"
        if constant.formula is not None and not constant.formula.is_Integer:
            size = f"{text(constant.formula)} = {size}"
        duration = "T" if constant.starts_at_zero else "(T - t)"
        facts.append(("Error:", f"c*{power} + ..., where h = {duration}/steps and c = {size}"))
    return facts


def proof_notes(result: Proof) -> list[Line]:
    return _error_notes(result, f"below h^{(result.order or 0) + 1}")


def strong_notes(result: StrongProof) -> list[Line]:
    notes = [("Inferred:", ", ".join(result.inferred))] if result.inferred else []
    if result.missed:
        notes.append(("Misses:", f"{', '.join(result.missed)} (Ito integrals, innermost index first, 0 for time)"))
    if result.bias_power is not None:
        means = " and ".join(f"{text(mean)} in {name}" for name, mean in result.bias.items())
        notes.append(("Mean:", f"as large as the error itself: {power_name(result.bias_power)} times {means}"))
    power = power_name(2 * Fraction(result.order or 0) + 1)
    return notes + _error_notes(result, f"in the mean square below {power}")


def _error_notes(result: Proof, searched: str) -> list[Line]:
    if result.is_inherited:
        return [("Note:", result.reason)]
    if result.witness is None:
        if result.verdict != "proved":
            return []
        beyond = f" Beyond that, {result.reason}." if result.reason else ""
        return [("No error", f"shows {searched}.{beyond}")]
    notes = [("Not zero:", str(result.witness))]
    if result.singular:
        notes.append(("Singular:", f"a coefficient blows up at {', '.join(result.singular)}"))
    if result.reason:
        notes.append(("Note:", result.reason))
    return notes


def study_line(study: Study, alone: bool = False) -> Line:
    """The verdict on a study. A plain study that stands `alone` needs no title."""
    if study.is_strong:
        sentence = f"strong order {Fraction(study.expected)}"
    elif study.expected < 1:
        sentence = f"rate {Fraction(study.expected)}"
    else:
        sentence = f"order {study.expected}" + ("" if alone else f" with {study.title}")
    if study.slope is not None and study.interval is not None:
        sentence += f": slope {study.slope:.2f} ({study.interval[0]:.2f} to {study.interval[1]:.2f})"
    return line(study.verdict, f"{sentence}; {study.reason}" if study.reason else sentence)


def study_lines(result: Convergence) -> list[Line]:
    """The verdicts on the weak studies and on a strong one, which comes first if it is the worse."""
    weak = [study_line(study, alone=len(result) == 1 and study.boost == study.extrapolate == 1) for study in result]
    opening = result.caveat if result.strong is None else f"{result.caveat}weak "
    weak = [(verdict, opening + sentence) for verdict, sentence in weak]
    if result.strong is None:
        return weak
    strong = study_lines(result.strong)
    is_strong_worse = all(study.verdict != result.verdict for study in result)
    return [*strong, *weak] if is_strong_worse else [*weak, *strong]


def simulation_lines(result: Verification) -> list[Line]:
    """The verdicts of a verification's studies, and the reason for each that is missing."""
    lines = study_lines(result.studied) if result.studied else []
    skipped = [part.skipped for part in (result, result.strong) if part and part.skipped]
    return [*lines, *(line("not simulated", reason) for reason in dict.fromkeys(skipped))]


def _local_slope(coarse: Row, fine: Row) -> str:
    """The slope between two rows, or nothing unless their errors share a sign and stand clear of the noise."""
    is_clear = all(abs(row.error) > 4 * row.noise for row in (coarse, fine))
    if coarse.error * fine.error > 0 and is_clear:
        return f"{math.log(coarse.error / fine.error) / math.log(fine.steps / coarse.steps):.2f}"
    return ""


def study_table(study: Study) -> Table:
    """The headers and rows of a study. An empty column is left out."""
    sampled = any(row.samples for row in study.rows)
    slopes = ["", *(_local_slope(coarse, fine) for coarse, fine in pairwise(study.rows))]
    columns = {
        "steps": [f"{row.steps}{'' if not study.fitted or row.steps in study.fitted else '*'}" for row in study.rows],
        "value": [row.digits or rounded(row.value, max(row.stderr, abs(row.error) / 1000)) for row in study.rows],
        "error": [f"{row.error:.3e}" for row in study.rows],
        "+/-": [f"{row.noise:.1e}" for row in study.rows if sampled],
        "noise-free": [f"{row.exact_error:.3e}" if row.exact_error is not None else "" for row in study.rows],
        "slope": slopes,
        "samples": [f"{row.samples:.1e}" for row in study.rows if sampled],
    }
    if study.is_strong:
        del columns["value"]  # it is the error
    shown = {header: cells for header, cells in columns.items() if any(cells)}
    return list(shown), list(zip(*shown.values(), strict=True))


def convergence_facts(result: Convergence) -> list[Line]:
    against = result.against or "none known, so each error is value(n) - value(2n)"
    if known := result.reference:
        against = f"{rounded(known.value, known.error)}, from {known.source}"
    return [("Of:", result.description), ("Reference:", against)]


def footnotes(result: Convergence) -> list[str]:
    if any(0 < len(study.fitted) < len(study.rows) for study in result):
        return ["* not in the fit"]
    return []


def shortfall_line(result: Estimate) -> Line:
    return line("tolerance not met", result.reason)


def estimate_value(result: Estimate) -> tuple[str, str]:
    spread = "" if result.method == "exact" else f" +/- {result.half_width:.2g} (95%)"
    if result.met and result.reason:
        spread += f", but {result.reason}"
    return result.digits or rounded(result.value, result.half_width), spread


def estimate_facts(result: Estimate) -> list[Line]:
    facts = [("Of:", result.description), ("Scheme:", f"{result.name}, {result.plan.title}")]
    if result.method == "exact":
        return [*facts, ("Method:", f"no sampling; the numerical error is about {result.half_width:.1g}")]
    sampling = f"{result.samples:,} paths by {METHODS[result.method]}, seed {result.seed}"
    facts.append(("Sampling:", f"{sampling}, standard error {result.stderr:.2g}"))
    if result.controls:
        facts.append(("Controls:", result.controls))
    if result.bias is not None:
        size = f"about {result.bias:.2g}"
        if (result.bias_stderr or 0) > 1e-3 * abs(result.bias):
            size += f" (standard error {result.bias_stderr:.1g})"
        facts.append(("Bias:", f"{size}, apart from the sampling error"))
    if result.kernel_error is not None:
        size = f"an error of {result.kernel_error:.2g}" if result.kernel_error else "no error"
        facts.append(("Kernel:", f"{size} against the true rough model, apart from the bias of the steps"))
    return facts


def terms_table(result: Estimate) -> Table:
    rows: list[Sequence[str]] = [
        (f"{t.weight:,}", f"{t.mean:.6g}", f"{t.variance:.4g}", f"{t.samples:,}") for t in result.terms
    ]
    return ["weight", "mean", "variance", "samples"], rows


def reference_facts(result: Reference) -> list[Line]:
    return [("From:", result.source), ("Error:", f"about {result.error:.1g}")]
