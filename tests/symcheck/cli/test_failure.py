"""Status 1 is a verdict, so no failure may give it."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

import symcheck as sc

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(sc.__file__).parent.parent)}


def python(*args, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": ENVIRONMENT} | options
    return subprocess.run([sys.executable, *args], timeout=120, **options)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "out of memory"),
        (KeyError("two\nlines"), "unexpected KeyError in test_failure.py"),
        (RecursionError("deep"), "unexpected RecursionError"),
        (OSError(28, "No space left on device"), "No space left"),
    ],
)
def test_a_crash_is_one_line(run, monkeypatch, error, words):
    def crash(*args, **options):
        raise error

    monkeypatch.setitem(vars(sc), "load", crash)
    done = run("schemes")
    assert done.status == 4 and words in done.err and done.err.count("\n") == 1
    monkeypatch.setenv("SYMCHECK_TRACEBACK", "1")
    assert "Traceback" in run("schemes").err


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("args", [["schemes", "cir-nv"], ["--help"]])
def test_a_closed_pipe_ends_quietly(args, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "symcheck", *args, stdout=writer, env=ENVIRONMENT | {"PYTHONUNBUFFERED": unbuffered})
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_library_that_calls_exit_gives_no_verdict():
    script = "import ctypes, symcheck.cli.main as cli; cli.app = lambda **_: ctypes.PyDLL(None).exit(1); cli.main()"
    done = python("-c", script)
    assert done.returncode == 4 and "compiled library" in done.stderr


def test_wildcards_are_not_expanded(monkeypatch):
    from symcheck.cli import main

    options = {}
    monkeypatch.setattr(main, "app", options.update)
    main.main()
    assert options["windows_expand_args"] is False


@pytest.mark.parametrize(
    "args",
    [
        ["-m", "symcheck", "estimate", "cir-nv", "--steps", "2"],
        ["-c", "import symcheck; symcheck.estimate"],
        ["-c", "from symcheck.testing import assert_identity"],
        ["-c", "import numeric, symcheck; symcheck.prove"],
    ],
)
@pytest.mark.parametrize("name", ["numeric.py", "numeric/__init__.py"])
def test_a_users_own_numeric_is_named(tmp_path, args, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    done = python(*args, cwd=tmp_path)
    assert f"{tmp_path / Path(name).parts[0]} hides the package" in done.stderr.splitlines()[-1]
    assert done.returncode == (2 if args[0] == "-m" else 1)


def test_it_does_not_stop_pytest_in_an_unrelated_project(tmp_path):
    (tmp_path / "numeric.py").touch()
    assert python("-W", "error", "-c", "import symcheck.pytest_plugin", cwd=tmp_path).returncode == 0
