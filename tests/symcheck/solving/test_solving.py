import html

import pytest
import sympy as sp

import symcheck as sc
from symcheck.solving.systems import Branch, real_solutions

R = sp.Rational
u, v = sp.symbols("u v")


@pytest.fixture
def written(tmp_path):
    def write(step, noise="{}", drift="b(x)", diffusion="0", parameters=(), more=""):
        path = tmp_path / "my.toml"
        path.write_text(
            f'[sde]\nstate = ["x"]\nfunctions = ["b"]\nparameters = {list(parameters)}\ndrift = ["{drift}"]\n'
            f'diffusion = [["{diffusion}"]]\n[scheme]\nnoise = {noise}\nstep = "{step}"\n{more}'
        )
        return path

    return write


def values(result):
    assert all(s.confirmed for s in result.solutions)
    return [dict(s.values) for s in result.solutions]


@pytest.mark.parametrize(("name", "term"), [("cir_strang", "sigma**2/4"), ("cir_wrong_drift", "sigma**2/2")])
def test_the_quarter_in_the_cir_splitting(examples, tmp_path, name, term):
    path = tmp_path / "cir.toml"
    path.write_text((examples / f"{name}.toml").read_text().replace(f"a - {term}", "a - c*sigma**2"))
    result = sc.order_conditions(path, ["c"])
    assert values(result) == [{"c": R(1, 4)}] and result.complete


def test_the_three_point_law(run, examples):
    result = run("prove", examples / "unknowns/three_point.toml", "--solve", "c,z,p,q", "--json")
    assert result.status == 0 and result.json["complete"]
    found = sorted((s["values"] for s in result.json["solutions"] if s["confirmed"]), key=str)
    assert found == [{"c": "1/4", "z": z, "p": "1/6", "q": "2/3"} for z in ("-sqrt(3)", "sqrt(3)")]


def test_heun_is_one_of_a_family(examples, written):
    heun = written("x = x + h*(w1*b(x) + w2*b(x + h*b(x)))", parameters=["w1"])
    assert values(sc.order_conditions(heun, "w1, w2", 2)) == [{"w1": R(1, 2), "w2": R(1, 2)}]
    result = sc.order_conditions(examples / "unknowns/two_stages.toml", "w1,w2,c", 2)
    (family,) = result.solutions
    w1, w2, c = (family.values.get(name, sp.Symbol(name)) for name in result.unknowns)
    assert family.confirmed and len(family.free) == 1 and family.conditions
    assert sp.simplify(w1 + w2) == 1 and sp.simplify(w2 * c) == R(1, 2)
    assert "**Solution:** $" in result._repr_markdown_() and "any $" in result._repr_markdown_()


def test_two_stages_cannot_reach_order_three(run, examples):
    result = run("prove", examples / "unknowns/two_stages.toml", "--solve", "w1,w2,c", "--order", 3, "--timeout", 600)
    assert result.status == 1 and "0 = 1" in result.out


def test_three_stages_hold_the_methods_of_kutta_heun_and_nystrom(written):
    step = r"k = b(x + h*a*b(x))\nx = x + h*(u*b(x) + v*k + w*b(x + h*(c*b(x) + d*k)))"
    result = sc.order_conditions(written(step), "u,v,w,a,c,d", 3)
    for method in ("1/6 2/3 1/6 1/2 -1 2", "1/4 0 3/4 1/3 0 2/3", "1/4 3/8 3/8 2/3 0 2/3"):
        point = dict(zip(sp.symbols(result.unknowns), map(R, method.split()), strict=True))
        assert any(
            all(c.subs(point) for c in s.conditions)
            and all((value - sp.Symbol(name)).subs(point) == 0 for name, value in s.values.items())
            for s in result.solutions
            if s.confirmed
        )


def test_the_jacobi_splitting_takes_the_stratonovich_drift(examples):
    # s s'/2 = sigma**2 (1 - 2x)/4.
    result = sc.order_conditions(examples / "unknowns/jacobi.toml", "c1,c2")
    assert values(result) == [{"c1": R(1, 4), "c2": R(1, 2)}] and result.complete


def test_probabilities_stay_between_zero_and_one(written):
    # Unit variance on the points 0 and +-1/2 takes p = 2.
    law = '{ Z = { values = ["-1/2", 0, "1/2"], probabilities = ["p", "1 - 2*p", "p"] } }'
    result = sc.order_conditions(written("x = x + sqrt(h)*Z", law, "0", "1"), "p", 1)
    assert result.verdict == "refuted" and result.equations == (sp.Eq(sp.Symbol("p"), 2),)


def test_a_probability_may_be_zero(written):
    law = '{ Z = { values = [-1, 0, 1], probabilities = ["p", "q", "p"] } }'
    assert values(sc.order_conditions(written("x = x + sqrt(h)*Z", law, "0", "1"), "p,q", 1)) == [
        {"p": R(1, 2), "q": 0}
    ]


@pytest.mark.parametrize(
    ("step", "verdict", "found"),
    [
        ("x = x + c*x*h", "refuted", []),  # c would have to depend on the state
        ("x = x - c**2*a*h", "refuted", []),
        ("x = c*x + a*h", "proved", [1]),
        ("x = x + sqrt(c)*a*h/2", "proved", [4]),
        ("x = x + abs(c)*a*h", "proved", [1, -1]),
        ("x = x + a*h/c", "proved", [1]),
        ("x = x + a*h*exp(c)", "undecided", []),  # c = 0
        ("x = x + a*h*exp(c*x)", "undecided", []),  # c = 0
        ("x = x + a*h*(c**5 - c)", "undecided", None),
    ],
)
def test_no_solution_is_said_only_when_sure(written, step, verdict, found):
    result = sc.order_conditions(written(step, drift="a", parameters=["a"]), "c", 1)
    assert result.verdict == verdict
    if found is None:
        assert [s.confirmed for s in result.solutions] == [False]
    else:
        assert [s["c"] for s in values(result)] == found


@pytest.mark.parametrize(
    ("equations", "points"),
    [
        ([u**2 + v**2 + 1], []),
        ([u**2 + v**2], [(0, 0)]),
        ([u**2 - 2, v**2 - u], [(sp.sqrt(2), sp.root(2, 4)), (sp.sqrt(2), -sp.root(2, 4))]),
        ([u * v, u + v - 1], [(0, 1), (1, 0)]),
    ],
)
def test_real_points(equations, points):
    branches = real_solutions(equations, [u, v], Branch({}))
    assert {(b.values[u], b.values[v]) for b in branches} == set(points)


def test_a_scheme_made_in_python():
    sde = sc.SDE(["x"], ["-x"], parameters=["c"])
    assert values(sc.order_conditions(sc.Scheme(sde, "x = x*(1 - h + c*h**2)"), ["c"], 2)) == [{"c": R(1, 2)}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--solve", "c,a", "--order", 1], "belongs to the SDE"),
        (["--solve", "c,x", "--order", 1], "belongs to the SDE"),
        (["--solve", "c,d", "--order", 1], "does not depend"),
        (["--solve", "", "--order", 1], "not a name"),
        (["--solve", "c"], "claims no order"),
        (["--solve", "c", "--terms", 2], "Leave out"),
    ],
)
def test_bad_input(run, written, options, message):
    result = run("prove", written("x = x + c*a*h", drift="a", parameters=["a"]), *options)
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(("term", "proviso"), [("1/c", "divides by zero there: c = 0"), ("log(c)", "covered: c > 0")])
def test_a_free_constant_is_shown_with_the_values_that_its_proof_leaves_out(run, written, term, proviso):
    path = written(f"x = x - h*x + h**2*{term}", drift="-x")
    assert proviso in " ".join(run("prove", path, "--order", "1", "--solve", "c").out.split())
    assert proviso in html.unescape(sc.order_conditions(path, "c", 1)._repr_markdown_())


def test_the_equations_shown_are_those_of_a_case_with_a_solution(written):
    result = sc.order_conditions(written("x = x + where(c > 0, 2, -c)*h*b(x)"), "c", 1)
    assert values(result) == [{"c": -1}]
    assert [e.lhs.subs("c", -1) == e.rhs for e in result.equations] == [True]


a, k, s = sp.symbols("a k s")
NORMAL = '{ N = "normal" }'


def test_the_ito_correction_depends_on_a_parameter(run, examples):
    result = run("prove", examples.parent / "tests/data/cases/ito_correction.toml", "--solve", "c", "--order", 1)
    assert result.status == 0 and "c = s**2/2" in result.out
    assert "local weak order 1." in " ".join(result.out.split())


@pytest.mark.parametrize(
    ("step", "drift", "diffusion", "order", "found", "limit"),
    [
        ("x = x + c*h", "a", "0", 1, [{"c": a}], None),
        ("x = x + c*h", "b(a)", "0", 1, [{"c": sp.Function("b")(a)}], None),
        ("x = x + c*h", "exp(a) + sqrt(k**2 + 1)", "0", 1, [{"c": sp.exp(a) + sp.sqrt(k**2 + 1)}], None),
        ("x = x + c*h*(1 + k**2)", "a", "0", 1, [{"c": a / (1 + k**2)}], None),
        ("x = x + c*h*k", "a", "0", 1, [{"c": a / k}], "k != 0"),
        ("x = x + h/c", "a", "0", 1, [{"c": 1 / a}], "a != 0"),
        ("x = x + c**2*h", "a", "0", 1, [{"c": sp.sqrt(a)}, {"c": -sp.sqrt(a)}], "a >= 0"),
        ("x = x + c*sqrt(h)*N", "0", "s", 1, [{"c": s}, {"c": -s}], None),
        ("x = x + h*(c**2 - c*(1 + a) + 2*a)", "a", "0", 1, [{"c": 1}, {"c": a}], None),
        ("x = x*exp(k*h*(1 - c) + s*sqrt(h)*N)", "k*x", "s*x", 1, [{"c": s**2 / (2 * k)}], "k != 0"),
        # The Taylor coefficients of the flow of a - k*x.
        ("x = x + h*(a - k*x) + h**2*(c + d*x)", "a - k*x", "0", 2, [{"c": -a * k / 2, "d": k**2 / 2}], None),
    ],
    ids=range(11),
)
def test_constants_that_depend_on_parameters(written, step, drift, diffusion, order, found, limit):
    result = sc.order_conditions(written(step, NORMAL, drift, diffusion, ["a", "k", "s"]), list(found[0]), order)
    assert sorted(values(result), key=str) == sorted(found, key=str)
    assert result.headline.endswith(f"order {order} where {limit}" if limit else f"order {order}")


def test_probabilities_that_depend_on_parameters_limit_them(written):
    law = '{ Z = { values = [-1, 0, 1], probabilities = ["p", "1 - 2*p", "p"] } }'
    result = sc.order_conditions(written("x = x + sqrt(h)*Z", law, "0", "s", ["s"]), "p", 1)
    assert values(result) == [{"p": s**2 / 2}]
    (condition,) = result.solutions[0].conditions
    assert condition.subs(s, 1) and not condition.subs(s, R(11, 10))


@pytest.mark.parametrize(
    ("step", "drift", "verdict"),
    [
        ("x = x + c*h", "a*x", "refuted"),
        ("x = x + c*h", "a*b(x)", "refuted"),
        ("x = x + c*h", "a*sign(x)", "refuted"),
        ("x = x - c**2*h", "1 + a**2", "refuted"),
        ("x = x + c*h", "abs(a)", "undecided"),  # c = abs(a)
        ("x = x + c*h", "sign(a)", "undecided"),
        ("x = x + c**3*h", "a", "undecided"),
        ("x = x + h*c*cos(a) + h*x*(c**2 + sin(a)**2 - 1)", "cos(a)**2", "undecided"),  # c = cos(a)
        ("x = x + h*c*sqrt(a)", "a + 1", "proved"),
        ("x = x + h*c*sqrt(a) + h*x*(c**2 - a)", "a", "proved"),
        ("x = x + h*c*sqrt(1 + a**2)", "a", "proved"),
        ("x = x + h*(c - exp(a/2)) + h*x*(c**2 - exp(a))", "0", "undecided"),  # c = exp(a/2)
        ("x = x + h*(c - sin(a)) + h*x*(c**2 - sin(a)**2)", "0", "proved"),
        ("x = x + h**2/(a - c + h)", "1", "undecided"),  # c = a
    ],
)
def test_no_refutation_while_a_function_of_the_parameters_may_do(written, step, drift, verdict):
    assert sc.order_conditions(written(step, drift=drift, parameters=["a"]), "c", 1).verdict == verdict
