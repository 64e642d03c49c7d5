"""Tables hold the right values, and every format gives the same ones."""

import csv
import dataclasses
import io
import json
import math
import re
import runpy
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import symcheck as sc
from numeric.plans.grid_plan import GridPlan
from symcheck.tables.build import FAMILIES
from symcheck.tables.result import FORMATS

x, y, t, v = sp.symbols("x y t v")
HESTON = {"x": "log(100)", "y": 0.2, "t": 1, "r": 0.03, "q": 0, "a": 0.2, "b": 1e-9, "sigma": 0.5, "rho": -0.7}
AWKWARD = "=a*/ /*??/ _%<b>$&#{\\|`\"'\nσ字.toml"


def awkward():
    parameters = ["lambda", "int", "σ", "pow", "NAN", "out", "gamma", "_a", "字", "int_"]
    drift = "-lambda*int*ξ + pow*gamma*NAN + out*_a*字*int_ + double(ξ)"
    sde = sc.SDE(["ξ"], [drift], [["σ"]], parameters=parameters, functions=["double"])
    return sc.Scheme(sde, f"ξ = ξ + ({drift})*h + σ*sqrt(h)*N", noise={"N": "normal"}, name=AWKWARD)


def euler(drift, state=("x",), **options):
    sde = sc.SDE(list(state), [drift] * len(state), parameters=["k"], **options)
    return sc.Scheme(sde, "\n".join([f"d = {drift}", *(f"{s} = {s} + d*h" for s in state)]))


CASES = {name: lambda name=name: sc.table(name, size=3) for name in FAMILIES} | {
    "large integers": lambda: sc.table("c", size=30),
    "large factors": lambda: sc.table("grid-weights", size=5, set={"alpha": 1}),
    "rational v": lambda: sc.table("delta-cir", size=25, set={"v": 0.1}),
    "irrational v": lambda: sc.table("poisson-delta", size=3, set={"v": "sqrt(2)/3"}),
    "cancelling": lambda: sc.table("heston-moments", size=2, set=HESTON),
    "remainder": lambda: sc.table("remainder", scheme="heston-nv"),
    "names": lambda: sc.table("remainder", scheme=awkward()),
    "names at a point": lambda: sc.table("remainder", scheme=awkward(), set={"xi": 0.5, "sigma": 2}),
    "branches": lambda: sc.table("remainder", scheme=euler("max(x, k)**2 + normal_cdf(x) + x**(1/3)", positive=["x"])),
    "two arguments": lambda: sc.table("remainder", scheme=euler("g(x, k*y)", "xy", functions=["g"])),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()


def values(table):
    return [row["value"] for row in table.rows]


def points(table, source):
    """Arguments for generated code, with the table's values there. An unspecified function is exp(sum/3)."""

    def concrete(expr):
        return expr.replace(lambda e: isinstance(e, AppliedUndef), lambda e: sp.exp(sum(e.args) / 3)).doit()

    calls = sp.Tuple(*values(table)).atoms(AppliedUndef)
    for zero in ["", *(name for name in ("k", "b") if name in table.symbols and "moments" in table.name)]:
        point = {sp.Symbol(name): sp.Rational(i + 5, 7) * int(name != zero) for i, name in enumerate(table.symbols)}
        extra = []
        for counts in re.findall(r"\b(?:double|g)((?:_\d+)+) stands for", source):
            (plain,) = (concrete(call) for call in calls if {s.name for s in call.free_symbols} <= {*table.symbols})
            extra.append(float(plain.subs(point)) / 3 ** sum(map(int, counts.split("_")[1:])))
        at = sc.table(table.name, size=3, set={zero: 0}) if zero else table
        exact = [concrete(value).subs(point) for value in values(at)]
        cdf = [
            e.replace(lambda f: f.func.__name__ == "normal_cdf", lambda f: sp.erfc(-f.args[0] / 2**0.5) / 2)
            for e in exact
        ]
        yield [Fraction(value.p, value.q) for value in point.values()] + extra, cdf


def test_python_gives_the_values(case, tmp_path):
    case.write(tmp_path / "made.py", "python")
    source = (tmp_path / "made.py").read_text("utf-8")
    assert set(re.findall(r"^(?:from|import) (\w+)", source, re.MULTILINE)) <= {"math", "fractions"}
    function = runpy.run_path(str(tmp_path / "made.py"))[case.name.replace("-", "_") + "_table"]
    for arguments, expected in points(case, source):
        found = function(*arguments)
        assert list(found) == [keys if keys[1:] else keys[0] for keys, _ in case.entries]
        for ours, theirs in zip(found.values(), expected, strict=True):
            if theirs.is_Rational:
                assert not isinstance(ours, float) and ours == Fraction(theirs.p, theirs.q)
            else:
                assert ours == pytest.approx(float(theirs.evalf(30)), rel=1e-9)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_gives_the_values(case, tmp_path):
    case.write(tmp_path / "made.c", "c")
    name, calls, expected = case.name.replace("-", "_"), "", []
    for arguments, exact in points(case, case.render("c")):
        calls += f"{name}_table({''.join(f'{float(a)!r}, ' for a in arguments)}out);"
        calls += f'for (int i = 0; i < {name}_rows; i++) printf("%.17g\\n", out[i]);\n'
        expected += [float(value.evalf(30)) for value in exact]
    main = f'#include <stdio.h>\n#include "made.c"\nint main(void) {{ double out[{name}_rows];\n{calls}}}\n'
    (tmp_path / "main.c").write_text(main)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-lm", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-9, abs=0)


def test_sympy_reads_json_and_csv(case):
    from symcheck.algebra.functions import REWRITES, adopt

    listed = list(csv.DictReader(io.StringIO(case.render("csv"))))
    for row, record, line in zip(case.rows, json.loads(case.render("json"))["rows"], listed, strict=True):
        assert [record[key] for key in case.keys] == [row[key] for key in case.keys]
        assert line["value"] in (record["value"], f"({record['value']})")
        assert re.fullmatch(r"[^-=+@].*|-[\d/]+", line["value"])
        difference = adopt(sp.sympify(record["value"])).replace(sp.erfc, REWRITES[sp.erfc]) - row["value"]
        point = {s: sp.Rational(i + 2, 7) for i, s in enumerate(sorted(difference.free_symbols, key=str))}
        assert sp.expand(difference.subs(point).doit()) == 0


def test_documents_have_every_row(case):
    assert len(case.render().splitlines()) == len(case.rows) + 3
    assert len(case.render("markdown").splitlines()) == len(case.rows) + 4
    assert case._repr_html_().count("<tr>") == min(len(case.rows), 60) + 1
    latex = case.render("latex")
    assert latex.isascii() and latex.count("$ \\\\") >= len(case.rows)
    for line in re.sub(r"\\[{}$]", "", latex).splitlines()[6:-1]:
        assert line.count("{") == line.count("}") and line.count("$") % 2 == 0


def test_names_stay_text():
    table = CASES["names"]()
    assert "<b>" not in table._repr_html_() + table.render("markdown") + table.render("latex")
    assert r"\_\%$<$b$>$\$\&\#\{\textbackslash{}" in table.render("latex")
    assert table.render("c").splitlines()[0].count("*/") == 1


def test_known_rows(run):
    rows = run("table", "c", "--size", 4, "--json").json["rows"]
    assert [row["value"] for row in rows] == ["-1", "2", "-2", "-6", "6", "-2", "20", "-20", "8", "-4/3"]
    assert rows[4] == {"m": 3, "j": 2, "value": "6"}
    assert run("table", "delta-cir", "--size", 2, "--format", "json").json["rows"][3] == {
        "L": 2,
        "j": 0,
        "value": "v*(v + 1)",
    }


def test_hermite_weights_give_the_monomial():
    rows = [row for row in sc.table("hermite", size=6).rows if row["m"] == 6]
    assert sp.expand(sum(row["value"] * y ** row["j"] * sp.hermite_prob(row["j"], y) for row in rows)) == y**12


@pytest.mark.parametrize("at", [v, 0, -2, sp.Rational(-7, 3)])
@pytest.mark.parametrize(
    ("name", "moment"), [("delta-cir", lambda z: sp.rf(z, 5)), ("poisson-delta", lambda z: sp.bell(5, z))]
)
def test_deltas_give_the_gamma_and_poisson_moments(name, moment, at):
    rows = [row for row in sc.table(name, size=5, set={} if at == v else {"v": at}).rows if row["L"] == 5]
    assert sp.expand(sum(row["value"] * sp.ff(x, row["j"]) for row in rows) - moment(x + v).subs(v, at)) == 0


@pytest.mark.parametrize("fixed", [{}, {"sigma": 0}, {"rate": 0}, {"rate": 0, "sigma": 0}])
@pytest.mark.parametrize(("model", "rate"), [("cir", "k"), ("heston", "b")])
def test_moments_solve_the_backward_equation(model, rate, fixed):
    fixed = {rate if name == "rate" else name: value for name, value in fixed.items()}
    generator = getattr(sc.models, model)().L.subs(fixed)
    for keys, moment in sc.table(
        f"{model}-moments", size=3 if rate in fixed or model == "cir" else 2, set=fixed
    ).entries:
        assert sp.expand(moment.diff(t) - generator(moment)) == 0
        assert sp.expand(moment.subs(t, 0)) == math.prod(map(pow, (x, y), keys))


def test_higher_heston_moments_solve_it_too():
    fixed = {"r": 1, "q": 3, "a": 5, "b": -2, "sigma": 7, "rho": sp.Rational(1, 3)}
    moment = sc.table("heston-moments", size=4, set=fixed).rows[10]["value"]
    assert sp.expand(moment.diff(t) - sc.models.heston().L.subs(fixed)(moment)) == 0
    assert sp.expand(moment.subs(t, 0)) == x**4


def test_weights_are_those_of_the_plans():
    symbolic = [value.subs("n", 6) for value in values(sc.table("grid-weights", size=5))]
    assert symbolic == values(sc.table("grid-weights", size=5, set={"n": 6}))
    assert symbolic == [term.weight for term in GridPlan.boosted(2, 5, 6).terms]
    for given, alpha in [(None, 1), ({"alpha": 2}, 2)]:
        rows = sc.table("richardson", size=4, set=given).rows
        sums = [sum(row["value"] / row["i"] ** p for row in rows) for p in (0, alpha, alpha + 1, alpha + 2)]
        assert sums == [1, 0, 0, 0]


def test_remainder_of_euler():
    """x (1 - k h) - x exp(-k h) = -x k**2 h**2/2 + ..."""
    (row,) = sc.table("remainder", scheme=euler("-k*x"), set={"k": 0.1}).rows
    assert row == {"derivative": "f_x", "value": -x / 200}


def test_remainder_takes_limits():
    scheme = euler("x*(1 - exp(-k))/k")
    assert values(sc.table("remainder", scheme=scheme, set={"k": 0})) == [-x / 2]
    with pytest.raises(sc.InputError, match="no finite real value at k = 0"):
        sc.table("remainder", scheme=euler("x/k"), set={"k": 0})
    with pytest.raises(sc.Undecided, match="no proved error operator"):
        sc.table("remainder", scheme=euler("k"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("hermit --size 2", "Did you mean 'hermite'"),
        ("c", "needs a size"),
        ("c --size 0", "from 1 to"),
        *((f"{name} --size {family.max_size + 1}", "from 1 to") for name, family in FAMILIES.items()),
        ("c --size 2 --format tex", "unknown format"),
        ("c --size 2 --format csv --json", "two formats"),
        ("c --size 2 --set v=1", "only numbers"),
        ("c --size 2 --scheme cir-nv", "does not depend on a scheme"),
        ("c --size 2 --output nowhere/c.txt", "does not exist"),
        ("richardson --size 700 --format c", "range of a double"),
        ("cir-moments --size 2 --set sigam=1", "Did you mean 'sigma'"),
        ("cir-moments --size 2 --set k=1/0", "divides by zero"),
        ("cir-moments --size 2 --set k=exit()", "unknown function"),
        ("delta-cir --size 60 --set v=1e999", "too many digits"),
        ("delta-cir --size 2 --set v=1e200 --format c", "L = 2, j = 0 .* range of a double"),
        ("richardson --size 2 --set alpha=1.5", "whole number"),
        ("grid-weights --size 2 --set n=pi", "whole number"),
        ("remainder", "needs a scheme"),
        ("remainder --scheme cir-nv --set a=0.1 --set sigma=1", r"needs sigma\*\*2 <= 4\*a"),
        ("remainder --scheme cir-nv --set x=-1", "needs x > 0"),
    ],
)
def test_refusals(run, command, message):
    result = run("table", *command.split())
    assert (result.status, result.out) == (2, "")
    assert re.search(message, result.err)


def test_output_is_whole_or_untouched(run, tmp_path):
    file = tmp_path / "out"
    for format in FORMATS:
        assert run("table", "c", "--size", 3, "--format", format, "--output", file).out == ""
        assert file.read_text() == sc.table("c", size=3).render(format)
    assert run("table", "delta-cir", "--size", 2, "--set", "v=1e200", "--format", "c", "--output", file).status == 2
    assert file.read_text() == sc.table("c", size=3).render("c")


def test_tables_are_frozen():
    table = sc.table("c", size=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.rows = ()
    with pytest.raises(TypeError):
        table.rows[0]["value"] = 0


def test_numba_and_matplotlib_stay_unloaded():
    program = """import sys, symcheck as sc
sc.table("grid-weights", size=2).render("c"), sc.table("remainder", scheme="cir-nv")._repr_html_()
assert not {"numba", "matplotlib"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", program], check=True)
