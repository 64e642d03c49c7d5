"""Strong orders of known schemes, what is inferred on the way, and the verdict at time T."""

from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import symcheck as sc
from symcheck.proof.strong.inference import path_tied
from symcheck.testing import assert_order

CASES = Path(__file__).parents[2] / "data" / "cases"
EXAMPLES = Path(__file__).parents[3] / "examples"
GBM = sc.SDE(["x"], ["mu*x"], [["sigma*x"]], parameters=["mu", "sigma"])
OU = sc.SDE(["x"], ["-a*x"], [["s"]], parameters=["a", "s"])
PLANE = sc.SDE(["x", "y"], [0, 0], [[1, 0], [0, "x"]])
PATH = {"dW": "increment", "H": "space-time-area", "K": "space-time-time-area"}
AREAS = {"dW": "increment", "H": "space-time-area", "I": "ito-integrals"}
EULER = "x = x + mu*x*h + sigma*x*dW"


def normals(names):
    return dict.fromkeys(names, "normal")


def strong(sde, step, noise=PATH, **options):
    return sc.prove(sc.Scheme(sde, step, noise=noise), strong=True, **options)


def same(expr, written):
    return sp.simplify(expr - sp.sympify(written, {s.name: s for s in expr.free_symbols})) == 0


def copied(tmp_path, name, old, new):
    text = (CASES / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


@pytest.mark.parametrize(
    ("scheme", "order", "power", "mean_square"),
    [
        (sc.Scheme(GBM, EULER, noise=PATH), 0.5, 2, "sigma**4*x**2/2"),
        (EXAMPLES / "gbm_milstein.toml", 1, 3, "S**2*sigma**2*(mu**2 + sigma**4/6)"),
        ("cir-nv", 1, 3, "sigma**2*(a + k*x - sigma**2/4)**2/(48*x)"),
        ("heston-nv", 0.5, 2, "sigma**2*(1 - rho**2)/16"),
        ("heston-nv-bernoulli", 0.5, 2, "sigma**2*(1 - rho**2)/8"),
        (EXAMPLES / "langevin_baoab.toml", 1, 3, "2*gamma/beta*(1 + gamma**2)/12"),
        (EXAMPLES / "cir_three_point.toml", 0, 1, "2*sigma**2*x"),
        (CASES / "new_area.toml", 2, 5, "theta**4*sigma**2/20"),
        (CASES / "new_levy_area.toml", 1, 3, "x**2 + 1/3"),
    ],
)
def test_known_orders_and_errors(scheme, order, power, mean_square):
    proof = sc.prove(scheme, strong=True)
    assert (proof.order, proof.power, proof.at_least) == (order, power, False)
    assert proof.verdict == ("proved" if order else "refuted")
    assert same(proof.mean_square, mean_square)
    assert proof.witness.value == pytest.approx(float(proof.mean_square.subs(proof.witness.point)))


def test_milstein_without_its_area_misses_that_integral(tmp_path, run):
    result = run("prove", copied(tmp_path, "new_levy_area.toml", " + I[1, 2]", ""))
    assert result.status == 1
    assert result.out.startswith("REFUTED new_levy_area.toml has local strong order 1/2, not the claimed 1.")
    assert "Misses:   I[1, 2] (" in result.out


def test_a_mean_as_large_as_the_error_costs_half_an_order():
    proof = strong(GBM, f"{EULER} + sigma**2*x*dW**2/2")
    assert (proof.order, proof.power, proof.bias_power) == (0, 2, 1)
    assert same(proof.bias["x"], "sigma**2*x/2")
    assert "Stratonovich" in proof.headline


@pytest.mark.parametrize("name", ["new_stratonovich.toml", "new_implicit.toml"])
def test_time_stratonovich_and_implicit_lines(name):
    proof = sc.prove(CASES / name)
    assert (proof.overall_verdict, proof.strong.order, proof.strong.at_least) == ("proved", 1, False)


def test_a_diffusion_that_depends_on_time():
    sde = sc.SDE(["x"], [0], [["t"]])
    assert same(strong(sde, "x = x + t*dW").mean_square, "1/3")
    assert same(strong(sde, "x = x + (t + h/2)*sqrt(h)*N", normals("N")).mean_square, "1/12")
    assert strong(sde, "x = x + (t + h/2)*dW - h*H").at_least


def test_a_step_with_memory_is_tied_to_the_path_but_not_proved():
    step = "x = x - a*(3*x - old)*h/2 - s*sqrt(h)*N\nold = x"
    scheme = sc.Scheme(OU, step, noise=normals("N"), memory={"old": "x"})
    assert path_tied(scheme).inferred == ("N = -dW/sqrt(h)",)
    proof = sc.prove(scheme, strong=True)
    assert proof.verdict == "undecided" and "memory" in proof.reason


def test_an_ode_has_its_classical_order():
    proof = strong(sc.SDE(["x"], ["x**2"]), "y = x + x**2*h/2\nx = x + y**2*h", {})
    assert (proof.order, proof.rate) == (2, 2)


def test_a_taylor_step_with_both_areas_has_order_three_for_langevin_dynamics():
    sde = sc.SDE(["q", "p"], ["p", "F(q) - g*p"], [[0], ["s"]], parameters=["g", "s"], functions=["F"])
    step = """
    Y = h*(dW/2 + H)
    U = h**2*(dW/6 + H/2 + K)
    push = F(q) - g*p
    jerk = diff(F(q), q)*p - g*push
    snap = diff(F(q), q, 2)*p**2 + diff(F(q), q)*push - g*jerk
    u = q + p*h + push*h**2/2 + jerk*h**3/6 + s*(Y - g*U)
    p = p + push*h + jerk*h**2/2 + snap*h**3/6 + s*(dW - g*Y + (diff(F(q), q) + g**2)*U)
    q = u
    """
    proof = strong(sde, step, order=3)
    assert (proof.verdict, proof.order, proof.power) == ("proved", 3, 7)
    assert strong(sde, step.replace(" + K", "")).order == 2


def test_an_exact_step_has_no_error_as_far_as_the_search_goes():
    proof = sc.prove(CASES / "gbm_exact.toml", strong=True)
    assert proof.at_least and proof.order >= 4 and proof.mean_square is None


def test_the_order_is_the_lowest_over_all_cases():
    proof = strong(GBM, f"{EULER} + where(x > 1, sigma**2*x*(dW**2 - h)/2, 0)")
    assert proof.headline == "scheme has local strong order 1/2 away from x = 1"
    assert proof.witness.point["x"] < 1


def test_rare_outcomes_enter_with_their_probability():
    # With probability h**(3/2) the step is off by h, as when a Metropolis test rejects a move.
    proof = strong(OU, "x = x - a*x*h + s*dW + where(U < h**(3/2), h, 0)", {"dW": "increment", "U": "uniform"})
    assert (proof.order, proof.power) == (1, 3)
    proof = strong(OU, "x = x - a*x*h + s*dW*where(U < h**(3/2), 0, 1)", {"dW": "increment", "U": "uniform"})
    assert (proof.order, proof.rate, proof.power) == (0.5, Fraction(3, 4), Fraction(5, 2))
    assert same(proof.mean_square, "s**2")


def test_a_metropolis_test_lowers_the_rate_to_three_quarters():
    # A move of mean square 2*h*N**2 is rejected with the probability h**(3/2)*max(x*N, 0)/sqrt(2).
    proof = sc.prove(CASES / "metropolis.toml", strong=True)
    assert (proof.order, proof.rate) == (0.5, Fraction(3, 4))
    assert same(proof.mean_square.subs("x", 3), "6/sqrt(pi)")


def test_a_growing_cut_off_leaves_the_error_as_it_is():
    proof = sc.prove(CASES / "truncated_noise.toml", strong=True)
    assert same(proof.mean_square, "sigma**4*x**2/2") and proof.missed == ("I[1, 1]",)


def test_a_function_of_the_increment_is_compared_on_the_same_path():
    proof = strong(sc.SDE(["x"], [0], [[1]]), "x = x + sqrt(h)*sign(N)", normals("N"))
    assert proof.order == 0 and same(proof.mean_square, "2 - 2*sqrt(2/pi)")


CORRELATED = sc.SDE(["x", "y"], [0, 0], [["r*x", "sqrt(1 - r**2)*x"], ["y", 0]], parameters=["r"])


@pytest.mark.parametrize(
    ("sde", "step", "order"),
    [
        (OU, "x = x - a*x*h - s*sqrt(h)*N", 1),
        (OU, "x = x - a*x*h + sqrt(s**2*h)*N", 1),
        (OU, "x = x - a*x*h + s*sqrt(h/2)*(N + M)", 1),
        (OU, "x = x*(1 - a*h + a**2*h**2/2) + s*sqrt(h)*(N - a*h*(N + M/sqrt(3))/2)", 2),
        (OU, "x = x - a*x*h + 2*s*sqrt(h)*N", 0),
        (sc.SDE(["x"], ["-x"], [[3, 4]]), "x = x - x*h + 5*sqrt(h)*N", 1),
        (CORRELATED, "x = x*(1 + sqrt(h)*N)\ny = y*(1 + sqrt(h)*(r*N + sqrt(1 - r**2)*M))", 0.5),
    ],
)
def test_plain_normals_are_tied_to_the_path_without_changing_the_law(sde, step, order):
    scheme = sc.Scheme(sde, step, noise=normals("NM"))
    assert sc.prove(scheme, strong=True).order == order
    assert sc.expand(path_tied(scheme).scheme, 2) == sc.expand(scheme, 2)


def test_the_report_says_what_was_inferred():
    assert sc.prove("heston-nv", strong=True).inferred == ("G = dW[1]/sqrt(h)", "N = dW[2]/sqrt(h)")
    assert strong(GBM, EULER).inferred == ()


@pytest.mark.parametrize(
    ("scheme", "reason"),
    [
        ("cir-exact", "follows no Brownian path"),
        (sc.Scheme(sc.SDE(["x"], [0], [[1, "x"]]), "x = x + sqrt(h + h*x**2)*N", noise=normals("N")), "rotation"),
        (sc.Scheme(sc.SDE(["x"], [0], [["x"]]), "x = x + abs(x)*sqrt(h)*N", noise=normals("N")), "rotation"),
        (sc.Scheme(PLANE, "x = x + dW[1] + where(I[1, 2] - dW[1]*dW[2]/2 > 0, h, -h)", noise=AREAS), "Levy area"),
    ],
)
def test_a_step_with_no_known_place_on_the_path_is_undecided(scheme, reason):
    proof = sc.prove(scheme, strong=True)
    assert proof.verdict == "undecided" and reason in proof.reason


def test_the_weak_proof_knows_that_an_area_depends_on_the_increments():
    exact = "y = y + x*dW[2] + I[1, 2]\nx = x + dW[1]"
    assert sc.prove(sc.Scheme(PLANE, exact, noise=AREAS)).at_least
    # A H[1] dW[2] has the mean h**2/12, which would be zero for independent noises.
    scheme = sc.Scheme(PLANE, f"{exact} + x**2*I[1, 2]*H[1]*dW[2]", noise=AREAS)
    proof = sc.prove(scheme, payoff="x", set={"x": 1, "y": 0, "T": 1})
    assert proof.order == 1 and same(proof.error(sp.Symbol("x")), "x**2/12")
    assert proof.horizon.verdict == "undecided"


def test_the_order_carries_over_to_time_t():
    for name, order in [("new_area.toml", 2), ("new_levy_area.toml", 1)]:
        horizon = sc.prove(CASES / name, strong=True).horizon
        assert (horizon.verdict, horizon.order) == ("proved", order) and "Milstein" in horizon.theorem


@pytest.mark.parametrize(
    ("drift", "diffusion", "extra", "obstacle"),
    [
        ("-x", "1", "0", None),
        ("sin(x**2)", "1", "0", "Lipschitz"),
        ("-x", "sin(x**2)", "0", "Lipschitz"),
        ("-abs(x)", "1", "0", "kink"),
        ("1 - x", "sqrt(x)", "0", "not smooth"),
        ("-x", "1", "h**2*x**2*sin(x)", "faster than linearly"),
        ("-x", "1", "h**2*abs(x)", "smooth"),
        ("-x", "1", "h**2*exp(dW**2)", "smooth"),
        ("-x", "1", "h", "no local strong order"),
    ],
)
def test_a_broken_hypothesis_withholds_the_verdict_at_time_t(drift, diffusion, extra, obstacle):
    sde = sc.SDE(["x"], [drift], [[diffusion]])
    horizon = strong(sde, f"x = x + ({drift})*h + {diffusion}*dW + {extra}").horizon
    assert horizon.verdict == ("undecided" if obstacle else "proved")
    assert (obstacle or "") in horizon.reason


def test_the_verdict_at_time_t_repeats_the_proof_at_the_values():
    step = "x = x - a*x*h + s*dW + h**2/(sin(a) + h)"
    assert strong(OU, step, set={"a": 1}).horizon.verdict == "proved"
    assert strong(OU, step, set={"a": 0}).horizon.verdict == "undecided"


@pytest.mark.parametrize("name", ["euler_cubic.toml", "implicit_noise.toml"])
def test_a_mean_square_that_is_not_bounded_comes_first(name, run):
    assert run("prove", CASES / name, "--strong").out.startswith("REFUTED at time T")


def test_json_has_the_keys_of_a_weak_proof(run):
    both = run("prove", CASES / "new_area.toml", "--json").json
    alone = run("prove", CASES / "new_area.toml", "--json", "--strong").json
    assert both.pop("strong") == alone and both.keys() < alone.keys()
    assert (alone["order"], alone["power"], alone["mean_square"]) == (2, 5, "sigma**2*theta**4/20")
    assert run("prove", CASES / "new_area.toml", "--strong", "--order", "5/2").status == 1


def test_a_time_limit_keeps_the_weak_verdict_and_leaves_the_strong_one_open(monkeypatch):
    from symcheck.isolation import Progress
    from symcheck.proof import prover

    def stopped(seconds, stages):
        return Progress([proof for proof in stages() if proof.strong is None][-1], "took too long")

    monkeypatch.setattr(prover, "progress_within", stopped)
    proof = sc.prove(CASES / "new_area.toml", timeout=1)
    assert (proof.verdict, proof.strong.verdict, proof.overall_verdict) == ("proved", "undecided", "undecided")


def test_both_proofs_run_in_a_process_of_their_own():
    proof = sc.prove(CASES / "new_levy_area.toml", timeout=600)
    assert (proof.order, proof.strong.order, proof.strong.horizon.verdict) == (1, 1, "proved")
    assert r"\mathbb{E} |\text{step}" in proof._repr_markdown_()


@pytest.mark.parametrize(
    "options", [["--order", "0.7"], ["--order", "-1"], ["--boost", "2"], ["--payoff", "x"], ["--set", "nope=1"]]
)
def test_bad_options_get_one_line(options, run):
    result = run("prove", "cir-nv", "--strong", *options)
    assert result.status == 2 and len(result.err.splitlines()) == 1


def with_unknowns(sde, step, noise=PATH):
    names = [*(p.name for p in sde.parameters), "c", "d"]
    return sc.Scheme(sc.SDE(sde.state, sde.drift, sde.diffusion, parameters=names), step, noise=noise)


def test_solving_finds_milsteins_term_and_that_it_goes_no_further():
    scheme = with_unknowns(GBM, f"{EULER} + sigma**2*x*(c*dW**2 + d*h)")
    found = sc.order_conditions(scheme, "c,d", 1, strong=True)
    assert found.complete and [s.values for s in found.solutions] == [{"c": sp.S.Half, "d": -sp.S.Half}]
    assert found.headline.endswith("local strong order 1")
    assert sc.order_conditions(scheme, "c,d", 1.5, strong=True).verdict == "refuted"


def test_solving_finds_the_weights_of_areas():
    scheme = with_unknowns(PLANE, "y = y + x*dW[2] + c*I[2, 1] + d*dW[1]*dW[2]\nx = x + dW[1]", AREAS)
    assert sc.order_conditions(scheme, "c,d", 1, strong=True).solutions[0].values == {"c": -1, "d": 1}


def test_solving_refutes_nothing_if_a_normal_might_be_an_area():
    step = "x = x*(1 - a*h + a**2*h**2/2) + s*sqrt(h)*(N - a*h*(c*N + d*M))"
    assert sc.order_conditions(with_unknowns(OU, step, normals("NM")), "c,d", 2, strong=True).verdict == "undecided"


def test_assert_order_takes_both_orders():
    assert assert_order(CASES / "new_area.toml", strong=1.5, weak=2).strong.order == 2
    with pytest.raises(AssertionError, match=r"strong order 1/2, not the claimed 1(.|\n)*I\[1, 2\]"):
        assert_order("heston-nv", strong=1)
    with pytest.raises(AssertionError, match="weak order 2, not the claimed 3"):
        assert_order("cir-nv", strong=1, weak=3)
    with pytest.raises(sc.InputError, match="Give one"):
        assert_order("cir-nv", 2, weak=2)
