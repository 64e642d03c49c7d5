import subprocess
import sys

import pytest

import symcheck as sc


def test_the_symbolic_side_loads_neither_numba_nor_matplotlib():
    script = (
        "import sys, atexit; atexit.register(lambda: print({'numba', 'matplotlib'} & set(sys.modules)));"
        "sys.argv = ['symcheck', 'prove', 'cir-nv']; from symcheck.cli.main import main; main()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.startswith("PROVED")
    assert result.stdout.endswith("set()\n")


def test_a_plain_estimate_does_not_load_scipys_special_functions():
    script = (
        "import sys, atexit; atexit.register(lambda: print('scipy.special' in sys.modules));"
        "sys.argv = 'symcheck estimate heston-nv --steps 4'.split(); from symcheck.cli.main import main; main()"
    )
    subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)  # it may have to compile
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.endswith("False\n")


def test_every_public_name_loads():
    assert all(getattr(sc, name) is not None for name in sc.__all__)


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["verify"], "verdict proof studies"),
        (["prove"], "verdict claimed order error singular assumes"),
        (["estimate", "--steps", 2], "value stderr samples seed terms"),
        (["converge"], "studies"),
        (["reference", "--digits", 20], "value error digits"),
    ],
)
def test_json_keys(run, arguments, keys):
    result = run(*arguments, "cir-nv", "--json")
    assert result.status == 0
    assert set(keys.split()) <= result.json.keys()


def test_undecided_has_status_3(run, edited):
    assert run("prove", edited("gbm_milstein", "sqrt(h)*N", "sqrt(h)*sin(N)")).status == 3


def test_a_keyword_as_a_name_is_printed_so_that_sympy_reads_it(run, edited):
    error = run("prove", edited("gbm_milstein", "mu", "lambda"), "--json").json["error"]
    assert error[0]["coefficient"] == "-S*Symbol('lambda')**2/2"


def test_a_file_name_is_not_markup(run, examples, tmp_path):
    (tmp_path / "[red]a.toml").write_text((examples / "cir_strang.toml").read_text())
    assert "[red]a.toml has local weak order 2" in run("prove", tmp_path / "[red]a.toml").out


def test_an_unwritable_plot_is_refused_before_the_work(run, tmp_path):
    result = run("verify", "cir-nv", "--plot", tmp_path / "no" / "plot.png")
    assert (result.status, result.out) == (2, "")


def test_progress_adds_up():
    calls = []
    sc.estimate("cir-nv", steps=8, samples=2**21, progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls[-1] == (2**24, 2**24)


def test_a_kernel_shapes_the_printed_scheme_and_the_run_alike(run, tmp_path):
    kernel = ["--set", "nodes=0.1,1,5", "--set", "weights=0.5,0.25,0.25"]
    (tmp_path / "three.toml").write_text(run("schemes", "multifactor-nv", *kernel).out)
    assert len(sc.load(tmp_path / "three.toml").sde.state) == 4
    options = ["--steps", 2, "--method", "exact", "--payoff", "exp(x)", "--json"]
    printed, shaped = (
        run("estimate", tmp_path / "three.toml", *options),
        run("estimate", "multifactor-nv", *kernel, *options),
    )
    assert printed.json["value"] == shaped.json["value"]


@pytest.mark.parametrize("arguments", [["--set", "nodes=1"], ["cir-nv", "--set", "a=1"]])
def test_a_value_that_would_not_be_printed_is_refused(run, arguments):
    result = run("schemes", *arguments)
    assert (result.status, result.out) == (2, "")


@pytest.mark.parametrize("arguments", [["estimate", "--steps", 2], ["converge", "--steps", "2,3,4"]])
def test_cautions_reach_the_user(run, arguments):
    result = run(*arguments, "cir-nv", "--payoff", "exp(12*x)", "--samples", 4096, "--threads", 1)
    assert "variance under the SDE is infinite" in result.err
