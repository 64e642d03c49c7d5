"""Results as the records that --json prints. Keys are only ever added."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from symcheck.algebra.printing import readable
from symcheck.errors import Undecided
from symcheck.proof.horizon.result import Horizon
from symcheck.proof.methods.result import MethodProof
from symcheck.proof.strong.result import StrongProof
from symcheck.report import method_proofs

if TYPE_CHECKING:
    from symcheck.algebra.operator import Operator
    from symcheck.algebra.zero import Witness
    from symcheck.proof.result import Proof
    from symcheck.references.result import Reference
    from symcheck.solving.result import OrderConditions
    from symcheck.studies.estimates import Estimate
    from symcheck.studies.results import Convergence, Verification

Record = dict[str, Any]


def operator(terms: Operator | None) -> list[Record]:
    pairs = sorted(terms.terms.items()) if terms is not None else []
    return [{"derivative": list(orders), "coefficient": readable(c)} for orders, c in pairs]


def witness(found: Witness | None) -> Record | None:
    if found is None:
        return None
    point = {name: readable(value) for name, value in found.point.items()}
    return {
        "f": None if found.function is None else readable(found.function),
        "point": point,
        "value": found.value,
    }


def horizon(result: Horizon | None) -> Record:
    if result is None:
        result = Horizon("undecided", subject="", reason="the work was stopped before this verdict")
    constant = None
    if known := result.constant:
        formula = None if known.formula is None else readable(known.formula)
        constant = {"value": known.value, "rate": float(known.rate), "formula": formula}
    return {
        "verdict": result.verdict,
        "order": result.order,
        "theorem": result.theorem,
        "reason": result.reason,
        "hypotheses": [asdict(hypothesis) for hypothesis in result.hypotheses],
        "constant": constant,
    }


def proof(result: Proof | MethodProof) -> Record:
    if isinstance(result, MethodProof):
        return method_proofs.record(result)
    try:
        error, unfinished = operator(result.error), result.unfinished
    except Undecided as reason:  # a large operator is computed only now
        error, unfinished = [], "; ".join(filter(None, [result.unfinished, str(reason)]))
    pairs = result.expansion.terms.items() if result.expansion else ()
    terms = [{"power": float(power), "error": operator(term)} for power, term in pairs]
    return {
        "verdict": result.verdict,
        "claimed": result.claimed,
        "order": result.order,
        "at_least": result.at_least,
        "power": None if result.power is None else float(result.power),
        "rate": None if result.rate is None else float(result.rate),
        "error": error,
        "witness": witness(result.witness),
        "singular": list(result.singular),
        "assumes": list(result.assumes),
        "reason": result.reason,
        "horizon": horizon(result.horizon),
        "scope": result.scope,
        "cause": result.cause,
        "unfinished": unfinished,
        **({"terms": terms} if result.expansion else {}),
        "plans": [asdict(plan) for plan in result.plans],
        **(_strong_error(result) if isinstance(result, StrongProof) else {}),
        **({"strong": proof(result.strong)} if result.strong else {}),
    }


def _strong_error(result: StrongProof) -> Record:
    return {
        "mean_square": None if result.mean_square is None else readable(result.mean_square),
        "bias": {name: readable(mean) for name, mean in result.bias.items()},
        "missed": list(result.missed),
        "inferred": list(result.inferred),
    }


def order_conditions(result: OrderConditions) -> Record:
    return {
        "verdict": result.verdict,
        "order": result.order,
        "strong": result.strong,
        **({"goal": result.goal} if result.goal else {}),
        "unknowns": list(result.unknowns),
        "equations": [readable(e.lhs - e.rhs) for e in result.equations],
        "solutions": [
            {
                "values": {name: readable(value) for name, value in s.values.items()},
                "free": list(s.free),
                "conditions": [readable(c) for c in s.conditions],
                "confirmed": s.confirmed,
                "reason": s.reason,
                "assumes": list(s.assumes),
            }
            for s in result.solutions
        ],
        "complete": result.complete,
        "reason": result.reason,
    }


def estimate(result: Estimate) -> Record:
    return {
        "value": result.value,
        "stderr": result.stderr,
        "half_width": result.half_width,
        "samples": result.samples,
        "seed": result.seed,
        "method": result.method,
        "steps": result.plan.steps,
        "boost": result.plan.boost,
        "extrapolate": result.plan.extrapolate,
        "bias": result.bias,
        "bias_stderr": result.bias_stderr,
        **({} if result.kernel_error is None else {"kernel_error": result.kernel_error}),
        "met": result.met,
        "reason": result.reason,
        "terms": [asdict(term) for term in result.terms],
        **({"controls": result.controls} if result.controls else {}),
        **({"digits": result.digits} if result.digits else {}),
    }


def interrupted(result: Estimate) -> Record:
    return {"interrupted": True, **estimate(result)}


def reference(result: Reference) -> Record:
    digits = {"digits": result.digits} if result.digits else {}
    return {"value": result.value, "error": result.error, "source": result.source, **digits}


def convergence(result: Convergence) -> Record:
    return {
        "verdict": result.verdict,
        "reference": result.reference and reference(result.reference),
        "studies": [{key: v for key, v in asdict(study).items() if key != "is_strong"} for study in result],
        **({"against": result.against} if result.against else {}),
        **({"strong": convergence(result.strong)} if result.strong else {}),
    }


def failed_verification(found: Proof, reason: str) -> Record:
    """A proof whose simulation ended in an error. Only a refutation is a verdict without it."""
    verdict = "refuted" if found.overall_verdict == "refuted" else "undecided"
    return {"reference": None, "studies": [], "verdict": verdict, "proof": proof(found), "skipped": reason}


def verification(result: Verification) -> Record:
    studied = convergence(result.convergence) if result.convergence else {"reference": None, "studies": []}
    strong = {"strong": verification(result.strong)} if result.strong else {}
    return {**studied, "verdict": result.verdict, "proof": proof(result.proof), "skipped": result.skipped, **strong}
