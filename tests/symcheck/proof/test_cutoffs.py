"""Cut-offs, taming, Metropolis tests and laws that depend on h, against quadrature of one step."""

from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

import symcheck as sc

CASES = Path(__file__).parents[2] / "data" / "cases"
x, y, h = sp.symbols("x y h")
mp = mpmath.mp.clone()
mp.dps = 60

GBM = sc.SDE(["x"], ["x/50"], [["x/5"]], positive=["x"])
CUBIC = sc.SDE(["x"], ["-x**3"], [["x"]])
WELL = sc.SDE(["x"], ["x - x**3"], [["sqrt(2)"]])
LAWS = {"N": "normal", "M": "normal", "U": "uniform"}
EULER = "\nx = x + x*h/50 + x*sqrt(h)*Z/5"
INCREMENT = "d = -x**3*h + x*sqrt(h)*N\n"
PROPOSAL = """
y = x + (x - x**3)*h + sqrt(2*h)*N
a = x**4/4 - x**2/2 - y**4/4 + y**2/2 - (x - y - h*(y - y**3))**2/(4*h) + N**2/2
"""


def scheme(sde, step, **options):
    return sc.Scheme(sde, step, noise={name: law for name, law in LAWS.items() if name in step}, **options)


def sde_mean(sde, f, point, size):
    """By the Ito-Taylor series, through h**2."""
    g = sp.Matrix(sde.diffusion)

    def generator(u):
        drift = sum(b * u.diff(s) for b, s in zip(sde.drift, sde.state, strict=True))
        return drift + (g * g.T * sp.hessian(u, sde.state)).trace() / 2

    series = f + h * generator(f) + h**2 * generator(generator(f)) / 2
    return mp.mpf(sp.N(series.subs(point | {h: size}), mp.dps))


def predicted(proof, f, point, size):
    return float((proof.error(f) * h ** sp.Rational(proof.power)).subs(point | {h: size}))


def normal_mean(function, breaks):
    nodes = sorted({-20, -12, -6, -3, 0, 3, 6, 12, 20, *breaks})
    return mp.quad(lambda n: function(n) * mp.npdf(n), nodes, method="gauss-legendre", maxdegree=5)


@pytest.mark.parametrize(
    ("c", "cut", "power"),
    [
        ("1", "clip", Fraction(3, 2)),
        ("1", "zero", Fraction(3, 2)),
        ("3/2", "clip", Fraction(7, 4)),
        ("2", "zero", Fraction(2)),
        ("2", "above", Fraction(3, 2)),
    ],
)
def test_a_cut_too_near_is_refuted_with_its_true_error(c, cut, power):
    written = {"clip": "max(-A, min(N, A))", "zero": "where(abs(N) < A, N, 0)", "above": "min(N, A)"}[cut]
    proof = sc.prove(scheme(GBM, f"A = sqrt(-{c}*log(h))\nZ = {written}{EULER}"), order=1)
    assert (proof.verdict, proof.order, proof.power) == ("refuted", 0, power)
    assert "log(h)" in proof.headline
    size, point = sp.Rational(1, 10**24), {x: sp.S.One}
    step = mp.mpf(size)
    A = mp.sqrt(-mp.mpf(sp.Rational(c)) * mp.log(step))
    Z = {"clip": lambda n: max(-A, min(n, A)), "zero": lambda n: n * (abs(n) < A), "above": lambda n: min(n, A)}[cut]
    mean = normal_mean(lambda n: (1 + step / 50 + mp.sqrt(step) * Z(n) / 5) ** 2, [-A, A])
    # The next term is smaller by a few times 1/A**2, which is 1/55 at most.
    assert float(mean - sde_mean(GBM, x**2, point, size)) / predicted(proof, x**2, point, size) == pytest.approx(
        1, 0.06
    )


@pytest.mark.parametrize(
    "noise",
    [
        "max(-sqrt(-2*log(h)), min(N, sqrt(-2*log(h))))",
        "where(N**2 < 5*log(2/h)/2, N, 0)",
        "sign(N)*min(abs(N), h**(-1/8))",
        "where(abs(N) < -log(h), N, 0)",
    ],
)
def test_a_cut_far_enough_leaves_the_error_of_euler(noise):
    proof = sc.prove(scheme(GBM, f"Z = {noise}{EULER}"))
    assert (proof.verdict, proof.order, proof.scope) == ("proved", 1, "")
    assert proof.error == sc.prove(scheme(GBM, f"Z = N{EULER}")).error


@pytest.mark.parametrize(("c", "order"), [(3, 1), (4, 2)])
def test_the_constant_of_a_cut_limits_an_exact_step(c, order):
    step = f"A = sqrt(-{c}*log(h))\nx = x*exp(sqrt(h)*max(-A, min(N, A))/5)"
    proof = sc.prove(scheme(GBM, step))
    assert (proof.order, proof.power, proof.at_least) == (order, 1 + Fraction(c, 2), False)


@pytest.mark.parametrize("cut", ["max(-A, min(d, A))", "where(abs(d) < A, d, 0)"])
def test_a_cut_on_the_increment_moves_with_the_drift(cut):
    sde = sc.SDE(["x"], ["-x"], [["1"]])
    proof = sc.prove(scheme(sde, f"A = sqrt(-h*log(h))\nd = -x*h + sqrt(h)*N\nx = x + {cut}"))
    assert (proof.verdict, proof.power) == ("refuted", Fraction(3, 2))
    size, step, point = sp.Rational(1, 10**24), mp.mpf(10) ** -24, {x: sp.S.One}
    e, A = mp.sqrt(step), mp.sqrt(-mp.log(step))

    def increment(n):
        return e * (max(-A, min(n - e, A)) if "max" in cut else (n - e) * (abs(n - e) < A))

    error = 1 + normal_mean(increment, [e - A, e + A]) - sde_mean(sde, x, point, size)
    assert float(error) / predicted(proof, x, point, size) == pytest.approx(1, 0.06)


def test_an_arcsine_at_the_edge_of_its_domain_is_undecided():
    assert sc.prove(scheme(GBM, f"Z = N{EULER} + h*(asin(1 - sqrt(h)) - pi/2)")).verdict == "undecided"


def test_a_logarithm_just_beyond_a_shallow_search_is_seen():
    step = "x = x*exp(sqrt(h)*where(N**2 < -4*log(h), N, 0)/5)"
    proof = sc.prove(scheme(GBM, step), order=2, timeout=600)
    assert (proof.verdict, proof.order) == ("refuted", 1)
    assert "up to a logarithm" in proof.headline


def test_a_cut_with_a_symbolic_constant_is_undecided():
    sde = sc.SDE(["x"], ["0"], [["1"]], parameters=["c"], positive=["c"])
    proof = sc.prove(scheme(sde, "A = sqrt(-c*log(h))\nx = x + sqrt(h)*max(-A, min(N, A))"))
    assert proof.verdict == "undecided"
    assert "a number for c" in proof.reason


def test_a_huge_value_beyond_a_cut_is_not_ignored():
    proof = sc.prove(scheme(GBM, f"Z = where(N < h**(-1/8), N, exp(1/sqrt(h))){EULER}"))
    assert proof.verdict == "undecided"


@pytest.mark.parametrize("radius", ["h**(-1/8)", "sqrt(-log(h))", "exp(sqrt(abs(log(h))))", "1/sqrt(h)"])
def test_a_cut_on_the_state_is_named_in_the_scope(radius):
    step = f"R = {radius}\ny = max(-R, min(x, R))\nx = x - y**3*h + y*sqrt(h)*N"
    proof = sc.prove(scheme(CUBIC, step))
    assert proof.headline.endswith("order 1 at fixed states, where its cut-off is inactive")
    assert proof.horizon.verdict == "undecided"


@pytest.mark.parametrize(
    ("written", "tamed", "power"),
    [
        ("d/(1 + abs(d))", lambda d, h: d / (1 + abs(d)), Fraction(3, 2)),
        ("d/(1 + sqrt(h)*abs(d))", lambda d, h: d / (1 + mp.sqrt(h) * abs(d)), 2),
        ("d/max(1, h*abs(d))", lambda d, h: d / max(1, h * abs(d)), 2),
        ("d*min(1, h**(-1/8)/abs(d))", lambda d, h: d * min(1, 1 / mp.root(h, 8) / abs(d)), 2),
        ("d/(1 + h**(1/4))", lambda d, h: d / (1 + mp.root(h, 4)), Fraction(5, 4)),
        ("where(d > 0, d/(1 + d), d/(1 - d))", lambda d, h: d / (1 + abs(d)), Fraction(3, 2)),
    ],
)
def test_taming(written, tamed, power):
    proof = sc.prove(scheme(CUBIC, f"{INCREMENT}x = x + {written}"))
    assert (proof.power, proof.order) == (power, int(power) - 1)
    size, step = sp.Rational(1, 10**20), mp.mpf(10) ** -20
    for start in (sp.Rational(3, 2), -sp.Rational(1, 2)):
        x0, point = mp.mpf(start), {x: start}
        kink = x0**2 * mp.sqrt(step)
        mean = normal_mean(lambda n, x0=x0: (x0 + tamed(x0 * mp.sqrt(step) * n - x0**3 * step, step)) ** 3, [kink])
        error = float(mean - sde_mean(CUBIC, x**3, point, size))
        assert error / predicted(proof, x**3, point, size) == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("diffusion", [[["x", "0"], ["0", "x"]], [["x", "0"], ["1", "0"]], [["1", "1"], ["1", "-1"]]])
def test_taming_by_a_norm(diffusion):
    sde = sc.SDE(["x", "y"], ["y - x**3", "-x"], diffusion)
    rows = [f"({first})*N + ({second})*M" for first, second in diffusion]
    step = f"a = (y - x**3)*h + sqrt(h)*({rows[0]})\nb = -x*h + sqrt(h)*({rows[1]})\nr = 1 + sqrt(a**2 + b**2)"
    proof = sc.prove(scheme(sde, f"{step}\nx = x + a/r\ny = y + b/r"))
    assert (proof.verdict, proof.power) == ("refuted", Fraction(3, 2))
    # Gauss-Legendre in polar coordinates, in which the kink lies almost at an end of the range.
    f, point, size = x**2 * y + y**2, {x: sp.Rational(3, 2), y: sp.S.Half}, 1e-8
    nodes, weights = np.polynomial.legendre.leggauss(80)
    radius = 5 * (nodes[:, None] + 1)
    angle = np.concatenate([np.pi * (nodes / 2 + shift) for shift in (0, 1)])
    density = 5 * weights[:, None] * radius * np.exp(-(radius**2) / 2) * np.tile(weights, 2) / 4
    g = np.array(sp.Matrix(sde.diffusion).subs(point), dtype=float)
    N, M = radius * np.cos(angle), radius * np.sin(angle)
    a, b = (float(m.subs(point)) * size + size**0.5 * (u * N + v * M) for m, (u, v) in zip(sde.drift, g, strict=True))
    r, value = 1 + np.hypot(a, b), sp.lambdify((x, y), f)
    # Euler's step differs from the SDE by O(h**2), and subtracting it spares the digits.
    error = np.sum(density * (value(1.5 + a / r, 0.5 + b / r) - value(1.5 + a, 0.5 + b)))
    assert error / predicted(proof, f, point, size) == pytest.approx(1, 5e-3)


@pytest.mark.parametrize("test", ["U < exp(a)", "U <= min(1, exp(a))", "log(U) < min(0, a)"])
def test_metropolis_adjusted_langevin(test):
    proof = sc.prove(scheme(WELL, f"{PROPOSAL}x = where({test}, y, x)"))
    assert (proof.verdict, proof.order, proof.power) == ("proved", 1, 2)
    assert proof.horizon.verdict == "undecided"
    size, step, x0 = sp.Rational(1, 10**12), mp.mpf(10) ** -12, mp.mpf(3) / 2

    def proposal(n):
        return x0 + (x0 - x0**3) * step + mp.sqrt(2 * step) * n

    def log_ratio(n):
        y0 = proposal(n)
        back = (x0 - y0 - step * (y0 - y0**3)) ** 2 / (4 * step)
        return (x0**4 - y0**4) / 4 - (x0**2 - y0**2) / 2 - back + n**2 / 2

    kinks = [mp.findroot(lambda n: log_ratio(n) / step**1.5, guess, verify=False) for guess in (-2, 0.1, 2)]
    mean = normal_mean(lambda n: x0**3 + min(1, mp.exp(log_ratio(n))) * (proposal(n) ** 3 - x0**3), kinks)
    point = {x: sp.Rational(3, 2)}
    assert float(mean - sde_mean(WELL, x**3, point, size)) / predicted(proof, x**3, point, size) == pytest.approx(
        1, 1e-3
    )


def test_random_walk_metropolis_has_rate_one_half():
    sde = sc.SDE(["x"], ["-x"], [["sqrt(2)"]])
    proof = sc.prove(scheme(sde, "y = x + sqrt(2*h)*N\nx = where(U*exp(-x**2/2) < exp(-y**2/2), y, x)"))
    assert (proof.verdict, proof.rate) == ("refuted", Fraction(1, 2))
    size, step, point = sp.Rational(1, 10**12), mp.mpf(10) ** -12, {x: sp.Integer(-2)}

    def gain(n):
        moved = -2 + mp.sqrt(2 * step) * n
        return min(1, mp.exp(2 - moved**2 / 2)) * (moved**2 - 4)

    error = float(4 + normal_mean(gain, []) - sde_mean(sde, x**2, point, size))
    assert error / predicted(proof, x**2, point, size) == pytest.approx(1, 1e-3)


@pytest.mark.parametrize(("flaw", "power"), [("h**2*log(h)", 2), ("h**(4/3)", Fraction(4, 3))])
def test_a_flaw_that_is_no_whole_power_is_the_error(flaw, power):
    proof = sc.prove(scheme(GBM, f"Z = N{EULER} + {flaw}"))
    assert (proof.verdict, proof.order, proof.power) == ("refuted", 0, power)
    assert proof.error(x) * h ** sp.Rational(power) == sp.sympify(flaw)


def test_a_uniform_against_a_normal():
    proof = sc.prove(scheme(GBM, f"Z = M{EULER} + h*where(N > U, 1, 0)"))
    assert float(proof.error(x)) == pytest.approx(float(mp.quad(lambda u: mp.ncdf(-u), [0, 1])))


def test_binomial_tree_against_its_two_outcomes():
    proof = sc.prove(CASES / "binomial_tree.toml")
    assert (proof.verdict, proof.order, proof.horizon.verdict) == ("proved", 1, "proved")
    mu, sigma, e = *sp.symbols("mu sigma"), sp.Symbol("e")
    p = sp.S.Half + (mu - sigma**2 / 2) * e / (2 * sigma)
    error = p * sp.exp(3 * sigma * e) + (1 - p) * sp.exp(-3 * sigma * e) - sp.exp(3 * (mu + sigma**2) * e**2)
    assert sp.expand(proof.error(x**3) / x**3 - error.diff(e, 4).subs(e, 0) / 24) == 0


def test_values_that_depend_on_the_step():
    law = {"values": ["sqrt(3*h)", 0, "-sqrt(3*h)"], "probabilities": ["1/6", "2/3", "1/6"]}
    half = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + Z", noise={"Z": law})
    proof = sc.prove(half)
    assert (proof.order, proof.horizon.verdict) == (2, "undecided")


def test_a_probability_that_is_negative_for_small_steps_proves_nothing():
    law = {"values": [1, -1, 5], "probabilities": ["1/2 + h**2", "1/2", "-h**2"]}
    proof = sc.prove(sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*Z", noise={"Z": law}))
    assert proof.verdict == "undecided"
    assert "is negative for small h" in proof.reason


@pytest.mark.parametrize(
    ("case", "extrapolate", "verdict"),
    [
        ("binomial_tree", 3, "proved"),
        ("truncated_noise", 2, "proved"),
        ("truncated_noise", 3, "undecided"),
        ("metropolis", 2, "undecided"),
    ],
)
def test_extrapolation_needs_whole_powers(case, extrapolate, verdict):
    proof = sc.prove(CASES / f"{case}.toml", extrapolate=extrapolate)
    assert proof.verdict == verdict
    assert ("needs whole powers" in proof.reason) == (verdict == "undecided")


def test_terms_that_are_not_known_leave_the_verdict():
    proof = sc.prove(CASES / "truncated_noise.toml", terms=3)
    assert (proof.verdict, proof.order, proof.expansion) == ("proved", 1, None)
    assert "not in whole powers" in proof.unfinished


def test_probabilities_that_depend_on_the_state_are_written_with_a_uniform():
    sde = sc.SDE(["x"], ["-x"], [["1"]])
    law = {"values": [1, -1], "probabilities": ["(1 - x*sqrt(h))/2", "(1 + x*sqrt(h))/2"]}
    with pytest.raises(sc.InputError, match="with a uniform U"):
        sc.Scheme(sde, "x = x + sqrt(h)*Z", noise={"Z": law})
    assert sc.prove(scheme(sde, "x = x + sqrt(h)*where(U < (1 - x*sqrt(h))/2, 1, -1)")).order == 1


def test_the_mean_square_error_of_a_metropolis_step_is_that_of_its_rejections():
    # A step is rejected with probability x*h**(3/2)*max(N, 0)/sqrt(2), and then misses sqrt(2*h)*N.
    proof = sc.prove(CASES / "metropolis.toml", strong=True)
    assert (proof.order, proof.rate) == (0.5, Fraction(3, 4))
    expected = normal_mean(lambda n: max(n, 0) / mp.sqrt(2) * 2 * n**2, [])
    assert float(proof.mean_square.subs(x, 1)) == pytest.approx(float(expected))


def test_a_cut_too_near_has_no_proved_strong_order():
    step = f"A = sqrt(-log(h))\nZ = max(-A, min(N, A)){EULER}"
    assert sc.prove(scheme(GBM, step), strong=True).verdict == "undecided"
