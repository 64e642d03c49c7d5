import gc
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

# Keep compiled kernels between runs, and out of the user's own cache.
os.environ["SYMCHECK_CACHE"] = str(ROOT / ".pytest_cache" / "kernels")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Python's usual schedule spends a tenth of the run on searching SymPy's and Numba's long-lived objects."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 50)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(capsys, monkeypatch):
    """The symcheck command, in this process."""
    from symcheck.cli.main import main

    def command(*args):
        monkeypatch.setattr(sys, "argv", ["symcheck", *map(str, args)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Finished(stopped.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture
def no_pde(monkeypatch):
    """Studies do without a reference where only a PDE would give one."""
    monkeypatch.setattr("symcheck.studies.weak_study._against_pde", lambda *_: (None, ()))


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def data():
    return lambda name: json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


@pytest.fixture
def edited(tmp_path, examples):
    """An example file with some text replaced."""

    def write(name, *pairs):
        text = (examples / f"{name}.toml").read_text()
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "my.toml").write_text(text, encoding="utf-8")
        return tmp_path / "my.toml"

    return write
