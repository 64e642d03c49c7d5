import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.problems.quotient import quotient
from symcheck.schemes.files import read_scheme

VALUES = {"x": "0.2", "a": "0.2", "k": "0.5", "sigma": "1.5", "T": 1}
OPTIONS = {"representation": "high-volatility", "threads": 1}
PAYOFF = "exp(-10*x)"
mp = mpmath.mp.clone()
mp.dps = 1000

RENAMED = """
[sde]
state = ["v"]
parameters = ["kappa", "theta", "xi"]
positive = ["v", "theta", "xi"]
drift = ["kappa*(theta - v)"]
diffusion = [["xi*sqrt(v)"]]
[scheme]
requires = ["xi**2 <= 4*kappa*theta"]
noise = { Z = "normal" }
step = '''
d = exp(-kappa*h/2)
p = (theta - xi**2/(4*kappa))*(1 - d)
v = d*(sqrt(d*v + p) + xi*sqrt(h)*Z/2)**2 + p
'''
[run]
set = { v = 0.2, kappa = 0.5, theta = 0.4, xi = 1.5, T = 1 }
payoff = "exp(-theta*25*v)"
"""


def exact(scheme="cir-nv", payoff=PAYOFF, values=VALUES, steps=4, **options):
    return sc.estimate(scheme, payoff, set=values, steps=steps, method="exact", **OPTIONS, **options)


@pytest.mark.parametrize(("boost", "size"), [(1, "1.9388e-02"), (2, "1.8873e-03"), (3, "1.5611e-04")])
def test_errors_have_the_known_sizes_and_simulation_agrees(boost, size):
    value = exact(boost=boost).value
    assert f"{value - sc.reference('cir-nv', PAYOFF, set=VALUES).value:.4e}" == size
    for method in ("mc", "qmc"):
        run = sc.estimate("cir-nv", PAYOFF, set=VALUES, steps=4, boost=boost, method=method, samples=2**18, **OPTIONS)
        assert abs(run.value - value) < 4 * run.stderr


def test_digits_match_a_quadrature_of_the_scheme_s_laplace_transform():
    with mp.workdps(50):
        x, a, k, variance, h = map(mp.mpf, ("0.2", "0.2", "0.5", "2.25", "0.25"))
        decay = mp.exp(-k * h / 2)

        def laplace(s, a):
            push, factor = (a - variance / 4) * (1 - decay) / k, 1
            for _ in range(4):
                d = 1 + s * decay * variance * h / 2
                factor *= mp.exp(-s * push * (1 + decay / d)) / mp.sqrt(d)
                s *= decay**2 / d
            return factor * mp.exp(-s * x)

        first, second = (mp.quad(lambda s, b=b: laplace(s, a + b), [0, 1, 10]) for b in (variance / 2, variance))
        expected = 1 - a * (1 - mp.exp(-k)) / k * first - mp.exp(-k) * x * second
        assert abs(mp.mpf(exact(digits=40).digits) - expected) < 1e-40


def test_other_names_give_the_same_value_and_the_payoff_keeps_its_parameters():
    assert exact(read_scheme(RENAMED, "mine"), None, {}).value == pytest.approx(exact().value, rel=1e-14)


@pytest.mark.parametrize("changes", [{}, {"k": 0}, {"k": -1}, {"a": 0}, {"x": 0}, {"sigma": 0}])
@pytest.mark.parametrize("payoff", ["3 + x", "x**3 - x"])
def test_polynomials_tend_to_the_reference(payoff, changes):
    values = VALUES | changes
    value = exact(payoff=payoff, values=values, steps=32, extrapolate=4).value
    assert value == pytest.approx(sc.reference("cir-nv", payoff, set=values).value, rel=1e-8)


def test_a_put_meets_its_tolerance():
    psi, v = 2 * (1 - math.exp(-0.5)), 0.4 / 2.25
    unit, strike = 2.25 * psi / 2, 0.3  # X_T is `unit` times a gamma variable of shape v + Poisson
    rate = 0.2 * math.exp(-0.5) / unit

    def below(shape):
        return mpmath.gammainc(shape, 0, strike / unit, regularized=True)

    expected = sum(
        math.exp(-rate) * rate**i / math.factorial(i) * (strike * below(v + i) - unit * (v + i) * below(v + i + 1))
        for i in range(20)
    )
    run = sc.estimate("cir-nv", "max(0.3 - x, 0)", set=VALUES, tolerance=1e-3, **OPTIONS)
    assert abs(run.value - expected) < 1e-3


def test_verify_proves_the_scheme_and_measures_against_the_original_reference():
    result = sc.verify("cir-nv", PAYOFF, set=VALUES, steps=[32, 48, 64], method="exact", **OPTIONS)
    assert result.verdict == "confirmed"
    assert result.convergence.reference == sc.reference("cir-nv", PAYOFF, set=VALUES)


@pytest.mark.parametrize(
    ("payoff", "f"),
    [
        ("exp(-10*x)", lambda x: mp.exp(-10 * x)),
        ("exp(-10**30*x)", lambda x: mp.exp(-(10**30) * x)),
        ("cos(sqrt(x))", lambda x: mp.cos(mp.sqrt(x))),
        ("cos(3*x)", lambda x: mp.cos(3 * x)),
        ("sin(x)/x", mp.sinc),
        ("log(2 + x)", lambda x: mp.log(2 + x)),
        ("max(x, 0)", lambda x: x),
        ("max(0.3 - x, 0)", lambda x: max(mp.mpf("0.3") - x, 0)),
        ("max(1e-7 - x, 0)", lambda x: max(mp.mpf("1e-7") - x, 0)),
        ("where((x - 0.001)**2 < 1e-16, 1, 0)", lambda x: int((x - mp.mpf("0.001")) ** 2 < 1e-16)),
    ],
)
def test_the_quotient_is_accurate_in_floating_point_down_to_zero(payoff, f):
    problem, start = pose("cir-nv", payoff, None), f(mp.mpf(0))
    (state,) = problem.state
    g = quotient(problem.payoff, state, sp.S.One if "/x" in payoff else problem.payoff.subs(state, 0), 1.0)
    functions = {"where": lambda c, a, b: a if c else b, "absolute": abs, "maximum": np.maximum}
    in_floats = sp.lambdify(state, g, [functions, "numpy"])
    for x in [0.0, 0.001, *(10.0**-i for i in range(300, 40, -20)), *(1.5**-i for i in range(230, -8, -1))]:
        point = mp.mpf(x) or mp.mpf("1e-400")
        with np.errstate(all="ignore"):
            assert in_floats(np.float64(x)) == pytest.approx(float((f(point) - start) / point), rel=2e-12, abs=1e-320)


@pytest.mark.parametrize(
    ("scheme", "payoff", "message"),
    [
        ("heston-nv", None, "has 2 coordinates"),
        ("cir-nv", "integral(x)", "integral over time"),
        *(("cir-nv", f, "smooth from the right") for f in ("sqrt(x)", "log(x)", "x**1.5", "where(x > 0, 1, 0)")),
        (RENAMED.replace("(theta - v)", "(theta - v**2)"), None, "the drift of mine is"),
        (RENAMED.replace("xi*sqrt(v)", "xi*v"), None, "the variance of mine is"),
        (RENAMED.replace("(theta - v)", "(1 - v)"), None, "no parameter of mine"),
        (RENAMED.replace("xi**2 <= 4*kappa*theta", "theta < 3"), None, "at theta = 4.9, and there mine needs"),
    ],
)
def test_refusals_say_why(scheme, payoff, message):
    with pytest.raises(sc.InputError, match=message):
        sc.estimate(read_scheme(scheme, "mine") if "[" in scheme else scheme, payoff, steps=2, **OPTIONS)


def test_a_kink_has_no_noise_free_value():
    with pytest.raises(sc.InputError, match="a polynomial or a sum of exponentials"):
        exact(payoff="max(0.3 - x, 0)")


def test_exact_transitions_leave_no_bias():
    run = sc.estimate("cir-exact", PAYOFF, set=VALUES, steps=1, method="mc", samples=2**18, **OPTIONS)
    assert abs(run.value - sc.reference("cir-nv", PAYOFF, set=VALUES).value) < 4 * run.stderr


def test_a_slope_that_has_not_set_in_contradicts_nothing_but_a_wrong_order_does():
    options = {"set": VALUES, "steps": [3, 4, 5], "method": "exact", **OPTIONS}
    assert sc.converge("cir-nv", PAYOFF, boost=3, **options).verdict == "inconclusive"
    assert sc.converge("cir-nv", PAYOFF, boost=2, order=3, **options).verdict == "contradicted"
