"""The sum of a plan's terms, with samples shared out among them by variance and cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numeric.estimators.allocation import allocate, allocate_dependent
from numeric.estimators.runner import Runner
from numeric.estimators.tally import Tally
from numeric.sampling.blocks import Stream

PILOT = 2**14
FEW = 20  # a variance that rests on fewer samples than this is not trusted
NORMAL_95 = 1.959964
STUDENT_95 = 2.039513  # with 31 degrees of freedom, for the mean of 32 scrambles
UNSEEN_JUMPS = 2  # paths that are taken to have fallen on the other side of a jump
UNSEEN_EVENTS = 3  # the rule of three: an event that M samples all miss has a probability below 3/M, at 95%
SKEWED = 1.0  # the skewness of 32 normal values stays below this 49 times in 50
# Edgeworth's expansion of Student's statistic adds 0.066 times the squared skewness to the quantile. That is doubled,
# since a sample of 32 shows only about half of the squared skewness of a heavy tail.
SKEW_ALLOWANCE = 0.13


@dataclass(frozen=True)
class TermEstimate:
    """The mean and variance are those of one sample of the weighted term."""

    weight: int
    mean: float
    variance: float
    samples: int


@dataclass(frozen=True)
class Integrand:
    """What is known beforehand about a sample as a function of the noise, and bears on its error bar."""

    size: float  # the order of magnitude of its values; 0 if it does not depend on the noise
    jumps: bool  # it may be discontinuous


class Estimator:
    """If dependent, the second term's coarse grid must be the first term's, and its paths serve both."""

    def __init__(self, streams: Sequence[Stream], dependent: bool, runner: Runner, integrand: Integrand) -> None:
        self.tallies = [Tally(stream) for stream in streams]
        self.integrand = integrand
        self.dependent, self.runner = dependent and len(streams) > 1, runner
        self.quasi = streams[0].quasi

    def sample(self, samples: int) -> None:
        """Give every term at least this many samples."""
        self.runner.fill((tally, samples) for tally in self.tallies[self.dependent :])

    def refine(self, stderr: float, budget: float) -> bool:
        """Add samples until the standard error is this small. False if that takes more path-steps than the budget."""
        self.runner.fill((tally, max(PILOT, tally.samples)) for tally in self.tallies)
        while math.inf > self.stderr > stderr:
            targets = (
                self._doubled() if self.quasi or not self.effective_sample_size else self._allocated(stderr, budget)
            )
            cost = sum(max(m, t.samples) * t.stream.term.cost for t, m in zip(self.tallies, targets, strict=True))
            if cost > budget or cost <= self.cost:
                return False
            self.runner.fill(zip(self.tallies, targets, strict=True))
        return True

    def salvage(self) -> bool:
        """After an interruption, keep what makes an unbiased estimate. False if some term has nothing yet."""
        for tally in self.tallies:
            tally.level()
        return all(tally.samples > 1 for tally in self.tallies[self.dependent :])

    def forecast(self, stderr: float) -> float:
        """Roughly the path-steps that this standard error takes. Sobol points are taken to gain like 1/M**0.75."""
        costs = [tally.samples * tally.stream.term.cost for tally in self.tallies]
        power = 1.5 if self.quasi else 1.0
        total = sum((v * c**power) ** (1 / (1 + power)) for v, c in zip(self._shares(), costs, strict=True))
        return float((total ** (1 + power) / stderr**2) ** (1 / power))

    def _allocated(self, stderr: float, budget: float) -> list[int]:
        variances = [tally.covariance[0, 0] for tally in self.tallies]
        costs = [tally.stream.term.cost + tally.stream.term.grids for tally in self.tallies]
        if self.dependent:
            sizes = allocate_dependent(variances, self.tallies[1].covariance[0, 1], costs, stderr)
            sizes[0] -= max(sizes[1], self.tallies[1].samples / 1.02)
        else:
            sizes = allocate(variances, costs, stderr)
        # Grow by stages, since a pilot's variances are rough, and stop short of the budget.
        wanted = sum(m * tally.stream.term.cost for m, tally in zip(sizes, self.tallies, strict=True))
        scale = min(1.02, min(64 * self.cost, 0.98 * budget) / max(wanted, 1))
        targets = [max(math.ceil(m * scale), tally.samples) for m, tally in zip(sizes, self.tallies, strict=True)]
        if scale == 1.02 and sum(targets) < 1.01 * sum(tally.samples for tally in self.tallies):
            return [math.ceil(1.02 * m) for m in targets]
        return targets

    def _doubled(self) -> list[int]:
        """Double the terms that remove the most variance for their cost."""
        gains = [v / (t.samples * t.stream.term.cost) for v, t in zip(self._shares(), self.tallies, strict=True)]
        if self.dependent:  # the first term's own points also relieve the second of carrying it
            gains[0] = max(gains[0], self._borrowed() / (self.tallies[0].samples * self.tallies[0].stream.term.cost))
        return [t.samples * (2 if gain >= max(gains) / 4 else 1) for gain, t in zip(gains, self.tallies, strict=True)]

    def _borrowed(self) -> float:
        return float(self._loan**2 * self.tallies[1].uncertainty[1, 1])

    @property
    def _loan(self) -> float:
        """The share of the first term's mean that comes from the second term's paths."""
        if not self.dependent:
            return 0.0
        own, lent = (t.samples ** (2 if self.quasi else 1) / t.scrambles for t in self.tallies[:2])
        return lent / (own + lent)

    def _mixes(self) -> list[np.ndarray]:
        mixes = [np.array([1.0, 0.0]) for _ in self.tallies]
        if self.dependent:
            mixes[0][0], mixes[1][1] = 1 - self._loan, self._loan
        return mixes

    def _shares(self) -> list[float]:
        """What each term adds to the variance of the estimate."""
        if not any(tally.covariance.any() for tally in self.tallies):
            unseen = UNSEEN_EVENTS * self.integrand.size / NORMAL_95
            return [(unseen / tally.samples) ** 2 if tally.samples else 0.0 for tally in self.tallies]
        return [
            max(float(mix @ tally.uncertainty @ mix), 0.0) + float(mix[0]) ** 2 * self._jump_allowance(tally)
            for mix, tally in zip(self._mixes(), self.tallies, strict=True)
        ]

    def _jump_allowance(self, tally: Tally) -> float:
        """Variance that the spread of the scrambles may not show.

        In few dimensions, the scrambles differ only in which side of a jump one point falls on, and often all
        agree. As in Agresti and Coull's interval for a proportion, two more such points are counted in.
        """
        if not self.quasi or not tally.samples or not (self.integrand.jumps or tally.scrambles_agree):
            return 0.0
        return UNSEEN_JUMPS * tally.squared_jump / tally.samples**2

    @property
    def value(self) -> float:
        return math.fsum(mix @ tally.mean for mix, tally in zip(self._mixes(), self.tallies, strict=True))

    @property
    def stderr(self) -> float:
        return math.sqrt(sum(self._shares()))

    @property
    def effective_sample_size(self) -> float:
        """How many samples the variance really rests on: few when an event is rare or a tail is heavy."""
        drawn = [t for t in self.tallies if t.samples]
        variance = sum(t.moments[:, 3].sum() / t.samples**2 for t in drawn)
        unsteadiness = sum(t.moments[:, 6].sum() / t.samples**4 for t in drawn)
        return float(variance**2 / unsteadiness) if 0 < unsteadiness < math.inf else math.inf if variance else 0.0

    def steady(self, budget: float) -> bool:
        """Add samples until the variance rests on enough of them. False if the budget ends first."""
        while self.effective_sample_size < FEW and 4 * self.cost <= budget:
            self.runner.fill([(tally, 4 * tally.samples) for tally in self.tallies])
        return self.effective_sample_size >= FEW

    @property
    def quantile(self) -> float:
        """Standard errors in the half-width of a 95% interval."""
        if not self.quasi:
            return NORMAL_95
        if any(map(self._jump_allowance, self.tallies)):
            return STUDENT_95
        skewness = self._skewness()
        return STUDENT_95 + SKEW_ALLOWANCE * skewness**2 if abs(skewness) > SKEWED else STUDENT_95

    def _skewness(self) -> float:
        """Of the scrambles' estimates. It is large when their one point in a far tail decides their error."""
        estimates = np.sum([t.replicate_means @ mix for mix, t in zip(self._mixes(), self.tallies, strict=True)], 0)
        spread = estimates.std()
        return float(np.mean(((estimates - estimates.mean()) / spread) ** 3)) if 0 < spread < math.inf else 0.0

    @property
    def half_width(self) -> float:
        """Of the 95% interval."""
        return self.stderr * self.quantile

    @property
    def cost(self) -> float:
        return sum(tally.samples * tally.stream.term.cost for tally in self.tallies)

    @property
    def samples(self) -> int:
        """The most that any term has."""
        return max(term.samples for term in self.terms)

    @property
    def terms(self) -> tuple[TermEstimate, ...]:
        terms = [
            TermEstimate(t.stream.term.weight, float(t.mean[0]), float(t.covariance[0, 0]), t.samples)
            for t in self.tallies
        ]
        if self.dependent:
            own, lender = terms[0], self.tallies[1]
            samples = own.samples + lender.samples
            mean = (1 - self._loan) * own.mean + self._loan * float(lender.mean[1])
            variance = (own.variance * own.samples + float(lender.covariance[1, 1]) * lender.samples) / samples
            terms[0] = TermEstimate(own.weight, mean, variance, samples)
        return tuple(terms)
