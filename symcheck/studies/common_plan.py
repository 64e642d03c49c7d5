"""One plan and one set of paths that meet a tolerance for each of several payoffs.

The payoffs take turns with the planner, each from the plan that the others have needed so far. They share their
samples, so a payoff for which the plan is fine enough costs little more than its reference.
"""

from collections.abc import Sequence
from dataclasses import replace

from symcheck.grids.plan import Plan
from symcheck.references.result import Reference
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.bias import error_against
from symcheck.studies.planner import Choice, Planner, best_reference, bias_beside

MAX_TURNS = 12  # for each payoff


class CommonPlanner:
    """As `Planner`, for the members of a `Together`."""

    def __init__(self, members: Sequence[Compiled], settings: Settings, first: Plan, may_raise_order: bool) -> None:
        self.members, self.settings, self.first, self.may_raise_order = members, settings, first, may_raise_order
        self._planner: Planner | None = None
        self._references: dict[int, Reference | None] = {}

    @property
    def sampling(self) -> Plan | None:
        """The plan that an interruption can report."""
        return self._planner.sampling.plan if self._planner and self._planner.sampling else None

    def on_plan(self, plan: Plan) -> list[Choice]:
        """Each payoff's run of this plan, with whatever samples it has by now."""
        return [Choice(plan, Simulation(member, plan, self.settings), None) for member in self.members]

    def reach(self, half_width: float) -> list[Choice]:
        """Stay on the first plan, and sample until every half-width is this small or out of reach."""
        choices = self.on_plan(self.first)
        waiting, lost = [choice.run for choice in choices], set[Simulation]()
        while waiting:  # one payoff's samples may widen another's interval
            lost.update([run for run in waiting if not run.reach(half_width)])
            waiting = [c.run for c in choices if c.run not in lost and c.run.half_width > half_width]
        judged = []
        for member, choice in zip(self.members, choices, strict=True):
            run = choice.run
            if run.half_width > half_width:
                judged.append(replace(choice, shortfall=run.out_of_reach(half_width)))
            else:
                bias = bias_beside(self.first, run, member, self.settings)
                judged.append(replace(choice, bias=bias, shortfall=run.doubt if run.is_unreliable else ""))
        return judged

    def meet(self, tolerance: float) -> list[Choice]:
        """A choice for each payoff, all with the same plan and the same samples."""
        choices = self._search(tolerance, self.may_raise_order)
        missed = sum(bool(choice.shortfall) for choice in choices)
        if 0 < missed < len(choices) and choices[0].plan.order > self.first.order:
            plain = self._search(tolerance, may_raise_order=False)  # one payoff's higher order may not suit another
            if sum(bool(choice.shortfall) for choice in plain) < missed:
                return plain
            return [self._as_it_stands(number, choice, tolerance) for number, choice in enumerate(choices)]
        return choices

    def _search(self, tolerance: float, may_raise_order: bool) -> list[Choice]:
        """A payoff that no plan can serve drops out, and does not drive the others to its finest grid."""
        plan, numbers = self.first, range(len(self.members))
        choices: dict[int, Choice] = {}
        for _ in range(MAX_TURNS):
            waiting = [n for n in numbers if n not in choices or self._needs_turn(n, choices[n], plan, tolerance)]
            if not waiting:
                break
            for number in waiting:
                may_raise = may_raise_order and plan.order == plan.base
                self._planner = Planner(self.members[number], self.settings, plan, may_raise)
                choices[number] = self._planner.meet(tolerance)
                if not choices[number].shortfall:
                    plan = choices[number].plan
        if all(choice.shortfall for choice in choices.values()):
            plan = max((choice.plan for choice in choices.values()), key=lambda plan: plan.cost)
        on_plan = [self._moved(number, choices[number], plan) for number in numbers]
        return [self._as_it_stands(number, choice, tolerance) for number, choice in enumerate(on_plan)]

    def _needs_turn(self, number: int, choice: Choice, plan: Plan, tolerance: float) -> bool:
        if choice.shortfall:
            return False
        return choice.plan != plan or bool(self._as_it_stands(number, choice, tolerance).shortfall)

    def _moved(self, number: int, choice: Choice, plan: Plan) -> Choice:
        """The payoff on the common plan. What was found on another plan does not carry over."""
        if choice.plan == plan:
            return choice
        shortfall = choice.shortfall or "the payoffs did not settle on one plan. Estimate this one alone."
        return Choice(plan, Simulation(self.members[number], plan, self.settings), None, shortfall)

    def _as_it_stands(self, number: int, choice: Choice, tolerance: float) -> Choice:
        """The choice judged again, since samples that were drawn for other payoffs have moved its estimate."""
        run, bias = choice.run, choice.bias
        if choice.shortfall or bias is None:
            return choice
        if number not in self._references:
            self._references[number] = best_reference(self.members[number].formulation.posed, self.settings)
        reference = self._references[number]
        if reference and bias.is_error:
            bias = error_against(run, reference)
        error = abs(run.value - reference.value) if reference else 0.0
        if reference and reference.error <= tolerance / 4:
            is_met = error + reference.error <= tolerance and run.half_width <= tolerance
        else:
            is_met = bias.bound + run.half_width <= tolerance and not run.is_unreliable
            is_met = is_met and not (reference and error - reference.error > tolerance)
        shortfall = "" if is_met else "further samples took it out of the tolerance again. Estimate this one alone."
        return replace(choice, bias=bias, shortfall=shortfall)
