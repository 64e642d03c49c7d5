"""Every example in the README and the manual runs, and prints what the page shows."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if "```" in page.read_text()]
SAMPLED = ("CONFIRMED", "CONTRADICTED", "INCONCLUSIVE")


def squeezed(line):
    """The last digits of a simulation may depend on the processor."""
    line = " ".join(line.split())
    return re.sub(r"-?\d+\.\d+", "#", line) if line.startswith(SAMPLED) or "+/-" in line else line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        if language == "toml":
            Path(block.splitlines()[0].lstrip("# ")).write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), {"__name__": "example"})
            capsys.readouterr()
        elif language == "console":
            for session in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, *shown = session.splitlines()
                result = run(*shlex.split(command)[1:])
                assert result.status == int(any(line.startswith("REFUTED") for line in shown)), result.err
                printed = iter(map(squeezed, result.out.splitlines()))
                for line in shown:
                    assert line == "..." or squeezed(line) in printed, f"{command} does not print: {line}"


@pytest.mark.parametrize("page", [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
