import os
import shutil
import subprocess
import sys

import pytest

SCRIPT = """
from numeric.kernel.cache import load
from numeric.kernel.source import kernel_source
from numeric.kernel.diagnosis import evaluate
from numeric.program import Instruction, Program

instructions = (Instruction("state", (0,)), Instruction("mul", (0, 0)))
value = evaluate(Program(instructions, ()), [3.0], [], [])[1]
print(value, load(kernel_source(Program(instructions, (), (0, 1)))).cache_hits)
"""


def start(folder, script=SCRIPT, **variables):
    environment = os.environ | {"SYMCHECK_CACHE": str(folder)} | variables
    return subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].strip()


def test_the_cache_survives_a_race_and_damage(tmp_path):
    assert [output(process)[:3] for process in [start(tmp_path), start(tmp_path)]] == ["9.0", "9.0"]
    assert output(start(tmp_path)) == "9.0 1"
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:1000] + bytes(500) + code.read_bytes()[1500:])
    assert output(start(tmp_path)) == "9.0 0"
    assert output(start(tmp_path)) == "9.0 1"


def test_numbas_own_cache_folder_and_switch_are_for_the_users_code(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "NUMBA_DISABLE_JIT": "1"}
    script = SCRIPT + "import numba; print(numba.config.CACHE_DIR, type(numba.njit(lambda: 0)).__name__)"
    theirs = f"\n{tmp_path / 'numba'} function"
    assert output(start(tmp_path / "ours", script, **variables)) == "9.0 0" + theirs
    assert output(start(tmp_path / "ours", script, **variables)) == "9.0 1" + theirs
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert output(start(tmp_path / "ours", script, **variables)) == "9.0 0" + theirs


FORK = """
import os, signal, threading, time
from numeric.kernel.cache import cache_folder
from numeric.kernel.diagnosis import evaluate
from numeric.program import Instruction, Program

def run(operation, *args):
    return evaluate(Program((Instruction("state", (0,)), Instruction(operation, args)), ()), [3.0], [], [])[1]

threading.Thread(target=run, args=("exp", 0)).start()
while not any(cache_folder().glob("building-*")):
    time.sleep(0.001)
if os.fork() == 0:
    signal.alarm(60)
    print(run("mul", 0, 0), flush=True)
    os._exit(0)
os.wait()
print(run("add", 0, 0))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_compilation_can_compile(tmp_path):
    assert output(start(tmp_path, FORK)).split() == ["9.0", "6.0"]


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
