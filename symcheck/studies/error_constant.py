"""A study beside the verdict at time T: it cannot confirm what that refutes, and it tests the error's constant."""

from dataclasses import replace

from symcheck.proof.horizon.result import ErrorConstant
from symcheck.proof.result import Proof
from symcheck.references.result import Reference
from symcheck.studies.results import Study

NOISE = 5  # standard errors by which a measured constant may be off
SLACK = 0.02  # of the constant, for terms of still higher order


def beside_horizon(study: Study, proof: Proof, reference: Reference | None) -> Study:
    if proof.is_unstable and study.verdict == "confirmed":
        return replace(study, verdict="inconclusive", reason=f"the errors fall on these grids, but {proof.cause}.")
    horizon = proof.horizon
    if horizon is None or study.verdict != "confirmed":
        return study
    if horizon.verdict == "refuted":
        return replace(study, verdict="inconclusive", reason=f"the sampled errors fall, but {horizon.reason}.")
    is_plain = study.boost == study.extrapolate == 1
    if horizon.constant and horizon.constant.value and reference and is_plain and len(study.fitted) > 1:
        return _with_constant(study, horizon.constant)
    return study


def _with_constant(study: Study, constant: ErrorConstant) -> Study:
    """Each error over the proved leading term tends to 1. Its own first correction is taken out by extrapolation."""
    coarse, *_, fine = (row for row in study.rows if row.steps in study.fitted)
    coarse_ratio, fine_ratio = (row.error / constant.error(row.steps) for row in (coarse, fine))
    coarse_noise, fine_noise = (row.noise / abs(constant.error(row.steps)) for row in (coarse, fine))
    # The correction is of order h, or of order sqrt(h) where the error has half powers.
    lever = 1 / ((fine.steps / coarse.steps) ** (1 / constant.rate.denominator) - 1)
    correction = lever * (fine_ratio - coarse_ratio)
    noise = (1 + lever) * fine_noise + lever * coarse_noise
    measured = f"the error's constant is {(fine_ratio + correction) * constant.value:.3g}"
    finding = f"{measured}, against the proved {constant.value:.3g}"
    if abs(fine_ratio + correction - 1) > abs(correction) + NOISE * noise + SLACK:
        return replace(study, verdict="inconclusive", reason=f"{finding}. More steps would settle it.")
    return replace(study, reason=f"{finding}; {study.reason}" if study.reason else f"{finding}.")
