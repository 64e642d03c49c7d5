"""The sum of a plan's terms, with samples shared out among them by variance and cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numeric.estimators.allocation import allocate, allocate_dependent
from numeric.estimators.runner import Runner
from numeric.estimators.tally import COARSE, TERM, Tally
from numeric.sampling.blocks import Stream
from numeric.sampling.shared_path import PathStream

PILOT = 2**14  # samples of each term from which its variance is first estimated
MARGIN = 1.02  # a round aims this far beyond the samples that seem needed, so that it is likely to be the last
MAX_GROWTH = 64  # of the cost in one round, since a pilot's variances are rough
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
    jump: float = 0.0  # the size of its largest jump, where that is known
    crossing: float = 0.0  # roughly the most that it changes just past a jump or a kink


def _least_cost(variances: Sequence[float], costs: Sequence[float], power: float, stderr: float) -> float:
    """The total cost at which the variances add up to stderr**2, if each falls like its own cost to this power."""
    total = sum((v * c**power) ** (1 / (1 + power)) for v, c in zip(variances, costs, strict=True))
    return float((total ** (1 + power) / stderr**2) ** (1 / power))


class Estimator:
    """Estimates the sum of some terms' means, with a standard error and a 95% interval.

    If `dependent`, this is Lombardo's estimator Theta_D. The second term's coarse grid must then be the first term's
    grid, so that each sample of the second term is one of the first too. The first term's mean pools both kinds.
    """

    def __init__(
        self, streams: Sequence[Stream | PathStream], dependent: bool, runner: Runner, integrand: Integrand
    ) -> None:
        self.tallies = [Tally(stream) for stream in streams]
        self.integrand = integrand
        self.dependent, self.runner = dependent and len(streams) > 1, runner
        self.quasi = streams[0].quasi
        self.pilot_size = PILOT

    @property
    def _required(self) -> list[Tally]:
        """The tallies that need samples of their own. If dependent, the first can do with those of the second."""
        return self.tallies[1:] if self.dependent else self.tallies

    def sample(self, samples: int) -> None:
        """Give every term at least this many samples."""
        self.runner.fill((tally, samples) for tally in self._required)

    def refine(self, stderr: float, budget: float) -> bool:
        """Add samples until the standard error is this small. False if that takes more path-steps than the budget."""
        self.runner.fill((tally, max(self.pilot_size, tally.samples)) for tally in self.tallies)
        while math.inf > self.stderr > stderr:
            is_unseen = 2 * sum(self._unseen_shares()) > self.stderr**2  # the samples do not show most of it
            if self.quasi or is_unseen or not self.effective_sample_size:
                targets = self._doubled()
            else:
                targets = self._allocated(stderr, budget)
            cost = sum(max(m, t.samples) * t.stream.term.cost for t, m in zip(self.tallies, targets, strict=True))
            if cost > budget or cost <= self.cost:
                return False
            self.runner.fill(zip(self.tallies, targets, strict=True))
        return True

    def salvage(self) -> bool:
        """After an interruption, keep what makes an unbiased estimate. False if some term has nothing yet."""
        for tally in self.tallies:
            tally.level()
        return all(tally.samples > 1 for tally in self._required)

    def forecast(self, stderr: float) -> float:
        """Roughly the path-steps that this standard error takes. Sobol points are taken to gain like 1/M**0.75."""
        costs = [tally.samples * tally.stream.term.cost for tally in self.tallies]
        power = 1.5 if self.quasi else 1.0
        unseen = self._unseen_shares()
        seen = [max(share - part, 0.0) for share, part in zip(self._variance_shares(), unseen, strict=True)]
        return max(_least_cost(seen, costs, power, stderr), _least_cost(unseen, costs, 2.0, stderr))

    def _allocated(self, stderr: float, budget: float) -> list[int]:
        """Sample sizes for the next round, on the way to those that reach the standard error at the least cost."""
        variances = [tally.covariance[TERM, TERM] for tally in self.tallies]
        costs = [tally.stream.term.cost + tally.stream.term.grids for tally in self.tallies]  # steps and payoffs
        if self.dependent:
            second = self.tallies[1]
            sizes = allocate_dependent(variances, second.covariance[TERM, COARSE], costs, stderr)
            sizes[0] -= max(sizes[1], second.samples / MARGIN)
        else:
            sizes = allocate(variances, costs, stderr)
        wanted = sum(m * tally.stream.term.cost for m, tally in zip(sizes, self.tallies, strict=True))
        affordable = min(MAX_GROWTH * self.cost, 0.98 * budget)
        scale = min(MARGIN, affordable / max(wanted, 1))
        targets = [max(math.ceil(m * scale), tally.samples) for m, tally in zip(sizes, self.tallies, strict=True)]
        hardly_grows = sum(targets) < 1.01 * sum(tally.samples for tally in self.tallies)
        if scale == MARGIN and hardly_grows:
            return [math.ceil(MARGIN * m) for m in targets]
        return targets

    def _doubled(self) -> list[int]:
        """Sample sizes for the next round, doubled for the terms that remove the most variance for their cost."""
        costs = [tally.samples * tally.stream.term.cost for tally in self.tallies]
        gains = [variance / cost for variance, cost in zip(self._variance_shares(), costs, strict=True)]
        if self.dependent:
            # More samples of its own also lessen the variance that the first term takes from the second's paths.
            pooled_variance = float(self._pooled_weight**2 * self.tallies[1].uncertainty[COARSE, COARSE])
            gains[0] = max(gains[0], pooled_variance / costs[0])
        return [t.samples * (2 if gain >= max(gains) / 4 else 1) for gain, t in zip(gains, self.tallies, strict=True)]

    @property
    def _pooled_weight(self) -> float:
        """The weight, in the first term's mean, of the second term's coarse paths.

        Each kind of sample counts by its precision, which for Sobol points is taken to grow like their number squared.
        """
        if not self.dependent:
            return 0.0
        power = 2 if self.quasi else 1
        own, pooled = (tally.samples**power / tally.scrambles for tally in self.tallies[:2])
        return pooled / (own + pooled)

    def _weights(self) -> list[np.ndarray]:
        """For each tally, the weights in the estimate of its term and of its coarse payoff."""
        weights = [np.array([1.0, 0.0]) for _ in self.tallies]
        if self.dependent:
            weights[0][TERM] = 1 - self._pooled_weight
            weights[1][COARSE] = self._pooled_weight
        return weights

    def _variance_shares(self) -> list[float]:
        """What each term adds to the variance of the estimate. If all samples agree, an event may have been missed."""
        if not any(tally.covariance.any() for tally in self.tallies):
            unseen = UNSEEN_EVENTS * max(self.integrand.size, self.integrand.jump, self.integrand.crossing) / NORMAL_95
            return [(unseen / tally.samples) ** 2 if tally.samples else 0.0 for tally in self.tallies]
        return [
            max(float(w @ tally.uncertainty @ w), 0.0) + max(float(w[TERM]) ** 2 * self._jump_allowance(tally), unseen)
            for w, tally, unseen in zip(self._weights(), self.tallies, self._unseen_shares(), strict=True)
        ]

    def _unseen_shares(self) -> list[float]:
        """For each term, the variance that two paths across the payoff's largest jump or kink would add.

        It counts while the payoff's own spread is so small that fewer than `FEW` paths can have crossed. Scrambles may
        all miss a jump however large that spread is, so for Sobol points a jump of known size always counts.
        """
        integrand, shares = self.integrand, []
        size = max(integrand.jump, integrand.crossing)
        if not size:
            return [0.0] * len(self.tallies)
        for weights, tally in zip(self._weights(), self.tallies, strict=True):
            if tally.samples * tally.covariance[COARSE, COARSE] < FEW * size**2:
                change = size
            else:
                change = integrand.jump if self.quasi else 0.0
            shares.append(UNSEEN_JUMPS * float(weights[TERM] * change / tally.samples) ** 2 if tally.samples else 0.0)
        return shares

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
        return math.fsum(w @ tally.mean for w, tally in zip(self._weights(), self.tallies, strict=True))

    @property
    def stderr(self) -> float:
        return math.sqrt(sum(self._variance_shares()))

    @property
    def effective_sample_size(self) -> float:
        """How many samples the variance really rests on: few when an event is rare or a tail is heavy.

        It is Kish's formula, with each sample's part in the variance of the estimate as its weight.
        """
        drawn = [tally for tally in self.tallies if tally.samples]
        variance = sum(tally.sum_of_squares / tally.samples**2 for tally in drawn)
        squared_parts = sum(tally.sum_of_fourth_powers / tally.samples**4 for tally in drawn)
        if 0 < squared_parts < math.inf:
            return float(variance**2 / squared_parts)
        return math.inf if variance else 0.0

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
        """The skewness of the replicates' estimates. It is large when one point in a far tail decides their error."""
        estimates = np.sum([t.replicate_means @ w for w, t in zip(self._weights(), self.tallies, strict=True)], 0)
        spread = estimates.std()
        return float(np.mean(((estimates - estimates.mean()) / spread) ** 3)) if 0 < spread < math.inf else 0.0

    @property
    def half_width(self) -> float:
        """Half the width of the 95% interval."""
        return self.stderr * self.quantile

    @property
    def cost(self) -> float:
        """The path-steps that have been simulated."""
        return sum(tally.samples * tally.stream.term.cost for tally in self.tallies)

    @property
    def samples(self) -> int:
        """The largest number of samples that any term has."""
        return max(term.samples for term in self.terms)

    @property
    def terms(self) -> tuple[TermEstimate, ...]:
        """Each term's estimate. If dependent, the first includes the second's coarse paths."""
        terms = [
            TermEstimate(
                weight=tally.stream.term.weight,
                mean=float(tally.mean[TERM]),
                variance=float(tally.covariance[TERM, TERM]),
                samples=tally.samples,
            )
            for tally in self.tallies
        ]
        if self.dependent:
            own, second = terms[0], self.tallies[1]
            samples = own.samples + second.samples
            mean = (1 - self._pooled_weight) * own.mean + self._pooled_weight * float(second.mean[COARSE])
            squares = own.variance * own.samples + float(second.covariance[COARSE, COARSE]) * second.samples
            terms[0] = TermEstimate(weight=own.weight, mean=mean, variance=squares / samples, samples=samples)
        return tuple(terms)
