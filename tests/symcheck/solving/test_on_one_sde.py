"""`--solve` with `--sde`: the unknowns of a method, for one equation."""

import pytest

DECAY = '[sde]\nstate = ["x"]\ndrift = ["-x"]\ndiffusion = [["0"]]\n'
UNDECLARED = '[method]\nstep = "x = x + f(t, x + theta*f(t, x)*h)*h"\n'


@pytest.mark.parametrize("method", ["midpoint.toml", "theta"], ids=["undeclared", "with a default"])
def test_an_unknown_is_left_open_on_the_sde(method, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.toml").write_text(DECAY)
    (tmp_path / "midpoint.toml").write_text(UNDECLARED)
    result = run("prove", method, "--sde", "decay.toml", "--solve", "theta", "--order", "2")
    assert "proved: theta = 1/2" in result.out
