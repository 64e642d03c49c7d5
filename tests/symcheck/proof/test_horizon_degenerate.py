"""The verdict at time T where a step, a law or a boundary degenerates."""

import pytest

import symcheck as sc

BROWNIAN = sc.SDE(["x"], ["0"], [["1"]], parameters=["p"])


def horizon(step, payoff="x**2", sde=BROWNIAN, noise=None, **values):
    scheme = sc.Scheme(sde, step, noise={"N": "normal", **(noise or {})})
    return sc.prove(scheme, payoff=payoff, set={"x": 1, "T": 1, **values}).horizon


def truncated_euler(drift, diffusion, start):
    sde = sc.SDE(["x"], [drift], [[diffusion]], positive=["x"])
    return horizon(f"x = max(x, 0)\nx = x + ({drift})*h + ({diffusion})*sqrt(h)*N", "cos(x)", sde, x=start)


@pytest.mark.parametrize(
    "extra",
    [
        # The overshoot begins near exp(5 n). A path gets there with a probability like exp(-exp(10 n)), and then grows
        # to no more than exp(n 3**n).
        "exp(-10/h)*x**3",
        "h**(1/h)*x**3",
        "(1 - tanh(10/h))*x**3",
        "exp(-10*(1 + x**2)/(1 + h*x**2))*x**3",
        # These are zero for h = 1/n, so the scheme is exact.
        "h**2*sin(pi/h)*x**3",
        "h**2*sin(pi/h)/(1 - sqrt(h)*N)",
    ],
)
def test_a_term_that_is_smaller_than_any_power_of_h_refutes_nothing(extra):
    assert horizon(f"x = x + sqrt(h)*N + {extra}", p=0).verdict == "undecided"


def test_a_function_of_h_that_has_a_series_still_refutes():
    found = horizon("x = x + sqrt(h)*N + h*(1 - exp(-h/(1 + h)))*abs(x)**(3/2)", p=0)
    assert found.verdict == "refuted"
    assert "like x**(3/2)" in found.reason


@pytest.mark.parametrize("payoff", ["x**4", "cos(x)"])
@pytest.mark.parametrize(("p", "verdict"), [("1/2", "proved"), ("3/4", "undecided")])
def test_a_negative_probability_proves_nothing(payoff, p, verdict):
    law = {"values": ["-1/sqrt(2*p)", 0, "1/sqrt(2*p)"], "probabilities": ["p", "1 - 2*p", "p"]}
    assert horizon("x = x + sqrt(h)*Z", payoff, noise={"Z": law}, p=p).verdict == verdict


@pytest.mark.parametrize(("value", "payoff"), [("sqrt(1 - p)", "cos(x)"), ("1", "asin(p)*cos(x)")])
def test_a_number_that_is_not_real_proves_nothing(value, payoff):
    noise = {"Z": {"values": [value, 0], "probabilities": ["1/2", "1/2"]}}
    found = [horizon("x = x + sqrt(h)*N + h**2*Z", payoff, noise=noise, p=p).verdict for p in ("1/2", 2)]
    assert found == ["proved", "undecided"]


@pytest.mark.parametrize(
    ("drift", "diffusion", "start", "is_reached"),
    [
        ("0", "sqrt(x)*(x - 1)", 2, False),  # near 1 it is a geometric Brownian motion, which never arrives
        ("0", "sqrt(x)*(x - 1)", "1/2", True),
        ("1 - x", "sqrt(x)*(4*x - 2)", 1, False),  # at 1/2 there is no noise, and the drift points up
        ("-sqrt(x)", "0", 1, False),  # x = (1 - t/2)**2 arrives at t = 2, after T
        ("-1", "sqrt(x)*(2 + sin(x))", 4, True),
        ("1/4", "sqrt(x)", 1, True),  # CIR with k = 0, at which the built-in schemes divide by zero
    ],
)
def test_a_boundary_is_reached_only_if_the_way_is_open(drift, diffusion, start, is_reached):
    assert ("can reach 0" in truncated_euler(drift, diffusion, start).reason) == is_reached


@pytest.mark.parametrize(("plan", "order"), [({"boost": 2}, 4), ({"extrapolate": 2}, 3)])
def test_a_plan_builds_on_the_order_of_the_trapezoidal_rule(plan, order):
    (proved,) = sc.prove("cir-exact", payoff="integral(x)", **plan).plans
    (study,) = sc.converge("cir-exact", "integral(x)", method="exact", **plan)
    assert proved.order == order
    assert study.slope == pytest.approx(4, abs=0.1)  # the error has only even powers, so extrapolation gains 2
