import subprocess
import sys

import pytest

import symcheck as sc
from symcheck.display import Displayed


def test_a_view_is_chosen_by_type_and_not_by_name():
    class Renamed(sc.Results):
        pass

    results = sc.check_claims("cir.splitting")
    assert "**Proved:** cir.splitting" in Renamed(results)._repr_markdown_()
    with pytest.raises(TypeError, match="no notebook view"):
        type("Proof", (Displayed,), {})()._repr_markdown_()


def test_showing_a_proof_a_plan_or_a_reference_loads_neither_numba_nor_matplotlib():
    script = """
import sys, symcheck as sc
sc.prove("cir-nv")._repr_markdown_()
sc.plan("cir-nv", steps=3, boost=2)._repr_html_()
sc.reference("cir-nv", "x")._repr_markdown_()
print({"numba", "matplotlib"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
