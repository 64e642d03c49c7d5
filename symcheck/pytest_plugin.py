"""Collects each claim in a test module as a test, under the claim's id."""

from typing import Any

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector: Any, name: str, obj: Any) -> Any:
    if getattr(type(obj), "is_symcheck_claim", False) is not True:
        return None

    def test() -> None:
        __tracebackhide__ = True
        obj()

    return pytest.Function.from_parent(collector, name=obj.id, callobj=test)
