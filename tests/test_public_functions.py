"""Every public function and constructor can be used from its signature and its docstring alone."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import symcheck as sc

MEMBERS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sc, sc.free, sc.models, sc.testing)
    for name in module.__all__
}
FUNCTIONS = {name: member for name, member in MEMBERS.items() if inspect.isroutine(member)}
# The classes that users construct. The others are results and exceptions.
CONSTRUCTORS = {
    member.__name__: member
    for member in (sc.SDE, sc.Scheme, sc.Operator, sc.testing.HasOrder, sc.testing.Identity, sc.testing.UpTo)
}


def faults(function):
    signature, docstring = inspect.signature(function), inspect.getdoc(function) or ""
    if inspect.isclass(function):
        docstring += "\n" + (inspect.getdoc(function.__init__) or "")
    found = []
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            found.append(f"takes **{name}")
        if parameter.annotation is parameter.empty:
            found.append(f"{name} has no type")
        if not re.search(rf"^ +\*?{name}:", docstring, re.MULTILINE):
            found.append(f"{name} is not documented")
    if re.search(r"\bAny\b", str(signature)):
        found.append("has Any in its signature")
    if ">>> " not in docstring.partition("Examples:")[2]:
        found.append("has no example")
    return found


@pytest.mark.parametrize("name", [*FUNCTIONS, *CONSTRUCTORS])
def test_arguments_are_explicit_typed_and_documented(name):
    assert faults((FUNCTIONS | CONSTRUCTORS)[name]) == []


def test_each_fault_is_noticed():
    def careless(scheme, **options: "dict[str, Any]"):  # noqa: F821
        """Mentions scheme: but not as an argument."""

    assert faults(careless) == [
        "scheme has no type",
        "scheme is not documented",
        "takes **options",
        "options is not documented",
        "has Any in its signature",
        "has no example",
    ]


def test_type_checkers_see_the_names_that_load_lazily():
    tree = ast.parse(Path(sc.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.asname: line.module for line in block.body for alias in line.names}
    assert homes == sc._HOMES | dict.fromkeys(sc._SUBMODULES, "symcheck")
