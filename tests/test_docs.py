"""Every example in the README and the manual runs, and prints what the page shows. Every link leads somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLED = ("CONFIRMED", "CONTRADICTED", "INCONCLUSIVE")
FAILING = ("REFUTED", "CONTRADICTED")
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def squeezed(line):
    """The last digits of a simulation may depend on the processor."""
    line = " ".join(line.split())
    return re.sub(r"-?\d+\.\d+", "#", line) if line.startswith(SAMPLED) or "+/-" in line else line


def apply_recipe(block):
    """Add a block's `+` lines to a copy of the source in the working folder, around the block's other lines."""
    if not Path("symcheck").exists():
        for package in ("symcheck", "numeric"):
            shutil.copytree(ROOT / package, package)
    heading, *lines = block.splitlines()
    file = Path(heading.lstrip("# "))
    before = "".join(f"{line[1:]}\n" for line in lines if not line.startswith("+"))
    after = "".join(f"{line[1:]}\n" for line in lines)
    assert read(file).count(before) == 1, f"{file} does not hold these lines exactly once:\n{before}"
    file.write_text(read(file).replace(before, after), encoding="utf-8")


def run_copy(*arguments):
    """Run the command from the copy that recipes have changed."""
    environment = os.environ | {"PYTHONPATH": str(Path.cwd()), "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "symcheck", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    return SimpleNamespace(status=done.returncode, out=done.stdout, err=done.stderr)


def check_console(block, run):
    for session in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, *shown = session.splitlines()
        result = run(*shlex.split(command)[1:])
        assert result.status == int(any(line.startswith(FAILING) for line in shown)), result.err
        printed = iter(map(squeezed, result.out.splitlines()))
        for line in shown:
            assert line == "..." or squeezed(line) in printed, f"{command} does not print: {line}\n{result.out}"


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in read(page)], ids=lambda page: page.name)
def test_examples_run(page, run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for language, block in BLOCK.findall(read(page)):
        if language == "toml":
            Path(block.splitlines()[0].lstrip("# ")).write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), {"__name__": "example"})
            capsys.readouterr()
        elif language == "diff":
            apply_recipe(block)
            run = run_copy
        elif language == "console":
            check_console(block, run)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", BLOCK.sub("", read(page))):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        assert not anchor or anchor in anchors(linked), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = {index.parent / path for path in re.findall(r"^\| \[[^]]+\]\((.*?)\)", read(index), re.MULTILINE)}
    assert listed == set(index.parent.rglob("*.md")) - {index}
