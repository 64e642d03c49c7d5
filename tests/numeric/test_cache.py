import os
import subprocess
import sys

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
