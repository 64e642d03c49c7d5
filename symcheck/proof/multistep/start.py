"""The order that the first steps of a multistep method leave possible.

They are few, so an error O(h**q) in them is one of the same size at time T: it allows order q, and not q - 1.
"""

from dataclasses import dataclass
from functools import partial

from symcheck.algebra.cases import explore
from symcheck.algebra.zero import Witness
from symcheck.errors import Undecided
from symcheck.proof.judging import defined_cases, judge
from symcheck.proof.leading import find_leading
from symcheck.proof.multistep.history import History


@dataclass(frozen=True)
class StartError:
    """The start's share of the error at time T is O(sqrt(h)**power). If it `is_sharp`, it is no smaller."""

    power: int
    is_sharp: bool
    witness: Witness | None


def start_error(history: History, *, below: int, is_adams: bool, between: int) -> StartError:
    """Search the powers of sqrt(h) below a bound.

    In a method of Adams's type the earlier states drop out as h tends to 0. `between` is the number of steps that a
    defect with noise looks back.
    """
    errors = [_after(history, steps, below) for steps in range(1, history.depth + 1)]
    worst, last = min(errors, key=lambda error: error.power), errors[-1]
    if worst.power < 1 and (history.is_random or worst is not last):
        raise Undecided("its first steps move the state even at h = 0. Check the start values of its memory")
    if history.is_random:  # the sum of all the defects that are not yet steady
        return _after(history, history.depth + between, below) if between else last
    if not is_adams:  # the errors of several first steps may cancel
        return StartError(worst.power, worst.is_sharp and history.depth == 1, worst.witness)
    if last.power == worst.power:
        return last
    # The errors before the last reach later steps only with a factor h.
    return StartError(min(last.power, worst.power + 2), False, worst.witness)


def _after(history: History, steps: int, below: int) -> StartError:
    scheme = history.from_start(steps)
    outcomes = explore(scheme.domain, partial(find_leading, scheme, below=below))
    power = min(lead.power for _, lead in defined_cases(outcomes)[0])
    proof = judge(scheme, None, outcomes).proof
    return StartError(power, proof.power is not None and 2 * proof.power == power, proof.witness)
