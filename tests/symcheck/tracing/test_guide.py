"""The guide's first test passes, and with its planted bug fails as the guide shows."""

import re
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[3] / "docs/guides/tracing.md").read_text(encoding="utf-8")


def run(source):
    names = {}
    exec(source, names)
    names["test_heun"]()


def test_guide_shows_the_real_failure():
    source, shown = (re.search(rf"```{kind}\n(.*?)```", GUIDE, re.DOTALL)[1] for kind in ("python", "text"))
    run(source)
    with pytest.raises(AssertionError) as failure:
        run(source.replace("f(t + h, x + move)", "f(t, x + move)"))
    assert re.sub(r"^E", "", shown, flags=re.MULTILINE).split() == f"AssertionError: {failure.value}".split()
