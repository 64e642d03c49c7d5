"""The number of each independent stream of random numbers that a run may use.

A simulation's random numbers are keyed by the seed, its plan and one of these. So two measurements that are compared
with each other share no noise. The numbers decide every seeded result and are stored in checkpoints: never change one.
"""

MAIN = 0  # an estimate, or a row of a study
TWICE_THE_STEPS = 1  # what a study's row is compared with, where there is no reference
BIAS_CORRECTION = 2  # what one more boost adds to a plan
LIMIT_CHECK = 4  # the fine grids that show whether a scheme tends to the SDE's value
BIAS_FINE_GRID = 5  # the fine grid that cross-checks a measured bias
BIAS_DOUBLING = 6  # the difference between a plan and the same at twice the steps
CONTROLS = 7  # the paths to which control variates are fitted
STRONG_ERROR = 20  # a row of a strong study, against an independent solution
STRONG_OWN_ERROR = 21  # the same against the scheme's own finer grid
STRONG_PROBE = 22  # the first look at the size of the state and of the error
STRONG_SOLVER_CHECK = 23  # the independent solver against Euler's
STRONG_LIMIT = 24  # whether a scheme that settles on its own grids tends to the SDE's solution
EXTRAPOLATED_REFERENCE = 30  # what compared methods are measured from, where no formula is known
TIMING = 31  # the paths on which a step is timed
