import numpy as np
import pytest

import symcheck as sc
from symcheck.schemes.files import builtin_source, customised


def test_published_values(data):
    (case,) = (case for case in data("scheme_values") if case["scheme"] == "multifactor-nv")
    assert sc.reference("multifactor-nv", digits=10).digits == case["model_value"]
    for row in case["scheme_values"]:
        found = sc.estimate("multifactor-nv", steps=row["steps"], boost=row["boost"], method="exact")
        assert found.value == pytest.approx(float(row["value"]), abs=1e-6)


@pytest.mark.parametrize(("boost", "steps", "value"), [(1, 16, 18.75548347), (2, 4, 18.25941156)])
def test_simulation_agrees(boost, steps, value):
    found = sc.estimate("multifactor-nv", steps=steps, boost=boost, method="mc", samples=400_000, seed=1, threads=1)
    assert abs(found.value - value) < 4 * found.stderr < 0.4


def test_one_factor_that_does_not_decay_is_heston_nv():
    values = {"v0": 0.2, "kappa": 2, "theta": 0.1, "xi": 0.5, "r": 0.03, "q": 0.01}
    scheme, rest = customised("multifactor-nv", {"nodes": 0, "weights": "1", **values})
    assert rest == values
    ours, heston = (sc.estimate(s, set=values, steps=3, method="exact").value for s in (scheme, "heston-nv"))
    assert ours == pytest.approx(heston, abs=1e-9)


def test_the_printed_file_holds_the_kernel(tmp_path):
    (tmp_path / "my.toml").write_text(builtin_source("multifactor-nv", {"nodes": "1e-1, 1/3", "weights": "1,2.5"}))
    kernel = {"nodes": np.array([0.1, 1 / 3]), "weights": [1, 2.5]}
    printed, given = sc.load(tmp_path / "my.toml").run.set, customised(sc.load("multifactor-nv"), kernel)[0].run.set
    for values in printed, given:
        assert [float(values[name]) for name in ("node1", "node2", "weight1", "weight2")] == [0.1, 1 / 3, 1, 2.5]


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ({"nodes": "1,2"}, "as many weights as nodes"),
        ({"nodes": [], "weights": []}, "at least one"),
        ({"nodes": "-1,2,3"}, "nodes: each must be 0 or more"),
        ({"weights": "1,0,1"}, "weights: each must be above 0"),
        ({"weights": "1,,1"}, "weights"),
        ({"nodes": "a,1,2"}, "nodes"),
    ],
)
def test_bad_kernels(kernel, message):
    with pytest.raises(sc.InputError, match=message):
        customised("multifactor-nv", kernel)


def test_the_requirement_counts_the_whole_kernel():
    with pytest.raises(sc.InputError, match=r"<= 4\*a"):
        sc.estimate("multifactor-nv", set={"sigma": 0.4}, steps=2)
