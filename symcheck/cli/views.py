"""Each kind of result on standard output, as JSON or for a terminal.

The terminal's layout is imported only when it is used, since --json need not wait for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from symcheck.cli.output import print_json, print_report, warn
from symcheck.errors import SymcheckError
from symcheck.report import records

if TYPE_CHECKING:
    from symcheck import Convergence, Estimate, OrderConditions, Proof, Reference, Verification


def show_proof(result: Proof, as_json: bool) -> None:
    if as_json:
        print_json(records.proof(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.proof(result))


def show_order_conditions(result: OrderConditions, as_json: bool) -> None:
    if as_json:
        print_json(records.order_conditions(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.order_conditions(result))


def show_estimate(result: Estimate, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(records.estimate(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.estimate(result))


def show_interrupted(result: Estimate, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(records.interrupted(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.interrupted(result))


def show_reference(result: Reference, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(records.reference(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.reference(result))


def show_convergence(result: Convergence, as_json: bool) -> None:
    warn(result.all_warnings)
    if as_json:
        print_json(records.convergence(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.convergence(result))


def show_verification(result: Verification, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(records.verification(result))
    else:
        from symcheck.report import terminal

        print_report(terminal.verification(result))


@contextmanager
def early_verdict(as_json: bool) -> Iterator[Callable[[Proof], None]]:
    """A callback that shows a proof's verdict before its simulation. JSON waits, unless the simulation fails."""
    proofs = []

    def receive(proof: Proof) -> None:
        proofs.append(proof)
        if not as_json:
            from symcheck.report import terminal

            print_report(terminal.proof_verdict(proof))

    try:
        yield receive
    except SymcheckError as error:
        if as_json and proofs:
            print_json(records.failed_verification(proofs[0], str(error)))
        raise
