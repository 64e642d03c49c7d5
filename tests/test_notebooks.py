"""Every notebook runs, with the assertions in it, and is stored ready to read."""

import re
from pathlib import Path

import nbformat
import pytest
import sympy as sp
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import symcheck as sc

FOLDER = Path(__file__).parent.parent / "proofs_notebooks"
each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def verdicts(notebook):
    shown = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs(notebook))
    return re.findall(r"\*\*(Proved|Checked|Refuted|Undecided|Confirmed|Contradicted|Inconclusive|Warning):", shown)


@each_notebook
def test_runs_to_the_stored_verdicts(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    # With no folders to search, the kernel is this interpreter, whatever kernels the user has installed.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    NotebookClient(fresh, km=manager, timeout=300).execute(cwd=tmp_path, cleanup_kc=True)

    # IPython turns a failure to display into an output, and goes on.
    assert not [output for output in outputs(fresh) if output.output_type == "error"]
    results = [output.data for output in outputs(fresh) if output.output_type == "execute_result"]
    assert results
    assert not [data for data in results if set(data) == {"text/plain"}]
    assert verdicts(fresh) == verdicts(stored)


@each_notebook
def test_is_stored_ready_to_read(path):
    notebook, source = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(notebook)
    assert not any(cell.metadata for cell in notebook.cells)
    assert len(source) < 150_000
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not [link for link in re.findall(r"\]\((.*?)\)", prose) if not (FOLDER / link).exists()]


def test_a_word_does_not_run_into_the_next_factor():
    decay, k, x = sp.symbols("decay k x")
    assert sc.Operator([x], {(1,): decay * (k * x + 1)}).latex().startswith(r"\mathrm{decay} \cdot \left(k x + 1")


def test_only_a_long_equation_is_broken_across_lines():
    assert sc.models.heston()._repr_latex_().count(r"\\") == 1
    assert sc.load("multifactor-nv").sde._repr_latex_().count(r"\\") > 3
