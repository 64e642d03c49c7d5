import os
import shutil
import subprocess
import sys

import pytest

SCRIPT = """
from numeric.kernel.cache import load
from numeric.kernel.source import kernel_source
from numeric.kernel.trace import evaluate
from numeric.program import Instruction, Program

instructions = (Instruction("state", (0,)), Instruction("mul", (0, 0)))
value = evaluate(Program(instructions, ()), [3.0], [], [])[1]
print(value, load(kernel_source(Program(instructions, (), (0, 1)))).cache_hits)
"""


def start(folder):
    environment = os.environ | {"SYMCHECK_CACHE": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].strip()


def test_the_cache_survives_a_race_and_damage(tmp_path):
    assert [output(process)[:3] for process in [start(tmp_path), start(tmp_path)]] == ["9.0", "9.0"]
    assert output(start(tmp_path)) == "9.0 1"
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:1000] + bytes(500) + code.read_bytes()[1500:])
    assert output(start(tmp_path)) == "9.0 0"
    assert output(start(tmp_path)) == "9.0 1"


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == "9.0 0"


def test_a_folder_that_is_read_only_in_fact(tmp_path):
    """Permission bits do not stop root, so the home folder is mounted read-only, for the child alone."""
    mount = ["unshare", "-rm", "sh", "-c", 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mount, "test", "!", "-w", tmp_path]).returncode:
        pytest.skip("needs a mount namespace")
    environment = {k: v for k, v in os.environ.items() if k not in ("SYMCHECK_CACHE", "XDG_CACHE_HOME")}
    for _ in ("empty", "filled"):
        command = [*mount, sys.executable, "-c", SCRIPT]
        assert subprocess.check_output(command, env=environment | {"HOME": str(tmp_path)}).startswith(b"9.0")
        output(start(tmp_path / ".cache" / "symcheck"))


def test_what_a_killed_process_left_is_swept_once_it_is_old(tmp_path):
    for name in ("building-old", "building-new"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "kernel.py").write_text("half")
    for name in ("sobol-1.77", "sobol-1"):
        (tmp_path / name).touch()
    for name in ("building-old", "sobol-1.77", "sobol-1"):
        os.utime(tmp_path / name, (0, 0))
    assert output(start(tmp_path)) == "9.0 0"
    assert {p.name for p in tmp_path.iterdir() if not p.name.startswith("kernel_")} == {"building-new", "sobol-1"}


def test_a_damaged_sobol_table_is_built_again(tmp_path, monkeypatch):
    from numeric.sampling.sobol import sobol_table

    monkeypatch.setenv("SYMCHECK_CACHE", str(tmp_path))
    table = sobol_table.__wrapped__()
    (file,) = tmp_path.iterdir()
    good = file.read_bytes()
    for damaged in (b"", good[:-9], good[:5000] + bytes(50) + good[5050:]):
        file.write_bytes(damaged)
        assert (sobol_table.__wrapped__() == table).all()
        assert file.read_bytes() == good
