"""Files as people save, type and paste them."""

import pytest

import symcheck as sc

EXAMPLE = "cir_three_point"


def meaning(path):
    scheme = sc.load(path)
    return (
        repr(scheme).partition("\n")[2],
        repr(scheme.sde),
        scheme.order,
        scheme.noise,
        scheme.requires,
        scheme.run.set,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(examples, tmp_path, encoding, ending):
    clean = examples / f"{EXAMPLE}.toml"
    (tmp_path / "my.toml").write_text(clean.read_text().replace("sigma*", "σ*"), encoding, newline=ending)
    assert meaning(tmp_path / "my.toml") == meaning(clean)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" = ", "\t=\t"),
        (" = ", "\xa0=\xa0"),
        ("\nx = (", "\n\n  # the noise (exact, x⁺ = √x\n\tx = ("),
        ("+ push\n", "+ push  # half a step\n"),
        ("order = 2", 'order = "2"'),
        ("a = 0.4", 'a = " 0.4"'),
        ("a = 0.4", "a = 4e−1"),
        ("-", "−"),
        ("**2", "²"),
        ("<=", "≤"),
        ("sigma*sqrt(h)*Z", "σ·√(h)×Z"),
        ("sigma = 0.4", '"σ" = 0.4'),
    ],
)
def test_a_harmless_form_means_the_same(examples, edited, old, new):
    assert meaning(edited(EXAMPLE, old, new)) == meaning(examples / f"{EXAMPLE}.toml")


def test_step_counts_and_a_reference_in_quotes(edited):
    run = sc.load(edited(EXAMPLE, "0.097567131771960995", '"−0.09757"\nsteps = ["2", "3", 4]')).run
    assert run.steps == (2, 3, 4)
    assert run.reference[1] == pytest.approx(5e-6)


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("Z/2", "Z*0,5", 16, "write 0.5"),
        ("sqrt(x) +", "sqrt(max(x, 0,5)) +", 16, "write 0.5"),
        ("a = 0.4,", "a = 0,4,", 21, "write 0.4"),
        ("a = 0.4,", 'a = "0,4",', 21, "write 0.4"),
        ('[["sigma*sqrt(x)"]]', "[[0,5]]", 7, "write 0.5"),
        ("k*x", "2x", 6, "write 2*x"),
        ("-8*x", "-8x", 22, "write 8*x"),
        ("4*a", "4a", 11, "write 4*a"),
        ("*x + push", "*x⁺ + push", 15, "max(x, 0)"),
        ("Z/2", "Z*0·5", 16, "Write 0.5 or 0*5"),
        ("Z/2", "Z*2²⁻¹", 16, "what the exponent is"),
        ("Z/2", "Z*2² ³", 16, "what the exponent is"),
        ("Z/2", "Z*2²^3", 16, "what the exponent is"),
        ("Z/2", "Z*1½", 16, "Write (1 + ½) or 1*½"),
        ("Z/2", "½Z", 16, "write ½*Z"),
        ("k*x", "k²x", 6, "write k²*x"),
        ("sqrt(h)", "√2h", 16, "Add brackets"),
        ("sigma = 0.4", "σ = 0.4", 21, '"σ" = '),
        ("sigma = 0.4", 'sigma = 0.4, "σ" = 1', 21, "Keep one"),
        ("sigma = 0.4", "sigam = 0.4", 21, "Did you mean 'sigma'?"),
        ("diffusion", "difusion", 7, "Did you mean 'diffusion'?"),
        ("[run]", "[runs]", 20, "Did you mean 'run'?"),
        ("[run]\n", "[run]\norder = 2\n", 21, "Move it under [scheme]"),
        ("# A three", "```toml\n# A three", 1, "Remove the lines"),
        ('["x"]', "[“x”]", 3, "straight quotes"),
        ('[["sigma', '[["\\sigma', 7, "backslash"),
        ('"1/6", "2/3"', '0.1666667, "2/3"', 12, "Write 1/6 for 0.1666667"),
        ("Z/2", "9**9**9", 16, "exponents go up to 1000"),
        pytest.param("k*x", "(" * 9000 + "x" + ")" * 9000, 6, "nest 50 deep", id="brackets"),
        pytest.param("Z/2", "(\n" * 100_000, 16, "characters at most", id="open brackets"),
        pytest.param('["x"]', "[" * 10_000 + "]" * 10_000, 3, "nest 50 deep", id="lists"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_fix(edited, old, new, line, fix):
    with pytest.raises(sc.InputError, match=rf"^my\.toml, line {line}\b") as refusal:
        sc.load(edited(EXAMPLE, old, new))
    assert fix in str(refusal.value)


def test_no_line_is_named_by_chance(edited):
    with pytest.raises(sc.InputError, match=r"^my\.toml, a number"):
        sc.load(edited(EXAMPLE, "order = 2", "order = " + "9" * 9000))


def test_a_comma_that_can_only_part_arguments_is_read():
    assert sc.SDE(["x"], ["max(0,5) + where(x>0,1,0)"]).drift == sc.SDE(["x"], ["5 + where(x > 0, 1, 0)"]).drift
