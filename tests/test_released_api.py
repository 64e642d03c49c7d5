"""Whatever a program could use in the last release is still there. Additions are free.

`data/released_api.json` describes that release. To describe a new one, run this file with that file's path.
"""

import inspect
import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import symcheck as sc
from symcheck.cli.main import app

RECORD = Path(__file__).parent / "data" / "released_api.json"
MODULES = (sc, sc.free, sc.models, sc.testing)
OPERATORS = {"__call__", "__iter__", "__len__", "__getitem__", "__float__", "__neg__", "__pow__", "__truediv__"}
OPERATORS |= {"__add__", "__radd__", "__sub__", "__rsub__", "__mul__", "__rmul__"}
UNKNOWN_CONSTANT = """
[sde]
state = ["x"]
drift = ["x"]
diffusion = [["1"]]
parameters = ["c"]

[scheme]
order = 1
noise = { N = "normal" }
step = "x = x + c*x*h + sqrt(h)*N"
"""
# Between them these print every key of every command. FILE holds the scheme above.
COMMAND_LINES = (
    "prove cir-nv --boost 2 --terms 3",
    "prove FILE --solve c",
    "estimate cir-nv --steps 2 --method mc --samples 1000",
    "estimate cir-nv --steps 2 --payoff x --method exact --digits 20",
    "converge cir-nv --payoff x**3 --method exact",
    "verify cir-nv --payoff x**3 --method exact",
    "reference cir-nv --payoff x --digits 20",
    "claims cir.splitting",
    "reproduce poisson-1",
    "table delta-cir --size 2",
    "schemes",
    "schemes cir-nv",
)


def with_unknown_constant(work):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "unknown.toml"
        file.write_text(UNKNOWN_CONSTANT)
        return work(str(file))


def splitting():
    A, B = sc.free.operators("A B")
    return sc.free.exp(A) * sc.free.exp(B)


@cache
def proof():
    return sc.prove("cir-nv", boost=2)


@cache
def verification():
    return sc.verify("cir-nv", "x**3", method="exact")


@cache
def estimate():
    return sc.estimate("cir-nv", steps=2, method="mc", samples=1000)


@cache
def order_conditions():
    return with_unknown_constant(lambda file: sc.order_conditions(file, "c"))


@cache
def experiment():
    return sc.reproduce("poisson-1")[0]


# An object of each kind that users get. Instances show the attributes that a class only sets in its constructor.
SAMPLES = {
    "scheme": lambda: sc.load("cir-nv"),
    "sde": lambda: sc.load("cir-nv").sde,
    "model": sc.models.cir,
    "operator": lambda: proof().error,
    "proof": proof,
    "witness": lambda: proof().witness,
    "proof of a plan": lambda: proof().plans[0],
    "plan": lambda: sc.plan("cir-nv", steps=2),
    "expansion": lambda: sc.expand("cir-nv", 1),
    "order conditions": order_conditions,
    "solution of order conditions": lambda: order_conditions().solutions[0],
    "estimate": estimate,
    "term of an estimate": lambda: estimate().terms[0],
    "verification": verification,
    "convergence": lambda: verification().convergence,
    "study": lambda: verification().convergence[0],
    "row of a study": lambda: verification().convergence[0].rows[0],
    "reference": lambda: sc.reference("cir-nv", "x"),
    "solution of the PDE": lambda: sc.solve_pde("heston-nv", steps=40),
    "table": lambda: sc.table("c", size=2),
    "claim": lambda: sc.testing.claim("empty")(list),
    "results of claims": lambda: sc.check_claims("cir.splitting"),
    "result of a claim": lambda: sc.check_claims("cir.splitting")[0],
    "experiment": experiment,
    "row of an experiment": lambda: experiment().rows[0],
    "words": lambda: sc.free.operators("A")[0],
    "splitting": splitting,
    "accuracy": lambda: splitting().accuracy(),
    "commutators": lambda: splitting().accuracy().commutators,
}


def is_ours(member):
    return inspect.isroutine(member) and (getattr(member, "__module__", None) or "").startswith("symcheck")


def describe_call(name, function):
    """Each way to pass each argument, and the arguments that must be given."""
    uses, required = [], []
    for position, (argument, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.VAR_POSITIONAL:
            uses.append(f"{name}: any number of arguments from position {position}")
        elif parameter.kind is not parameter.VAR_KEYWORD:
            if parameter.kind is not parameter.KEYWORD_ONLY:
                uses.append(f"{name}: {argument} at position {position}")
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                uses.append(f"{name}: {argument} by keyword")
            if parameter.default is parameter.empty:
                required.append(argument)
    return {"uses": uses, "required": {name: required}}


def merged(names, calls):
    return {
        "uses": [*names, *(use for call in calls for use in call["uses"])],
        "required": {name: arguments for call in calls for name, arguments in call["required"].items()},
    }


def describe_module(module):
    members = {name: getattr(module, name) for name in module.__all__}
    calls = [
        describe_call(name, member)
        for name, member in members.items()
        if is_ours(member) or (inspect.isclass(member) and not issubclass(member, BaseException))
    ]
    return merged(members, calls)


def describe_object(sample):
    names = [name for name in dir(sample) if not name.startswith("_")]
    methods = [name for name in names if is_ours(getattr(type(sample), name, None))]
    operators = sorted(OPERATORS.intersection(dir(sample)))
    return merged(names + operators, [describe_call(name, getattr(sample, name)) for name in methods])


def describe_flags():
    uses, required = [], {}
    for name, command in get_command(app).commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
        uses += [f"{name}: argument at position {position}" for position in range(len(arguments))]
        for option in options:
            uses += [f"{name} {flag}" if option.is_flag else f"{name} {flag} VALUE" for flag in option.opts]
        required[name] = [parameter.name for parameter in command.params if parameter.required]
    return {"uses": uses, "required": required}


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def describe_json(line):
    def printed(file):
        words = [file if word == "FILE" else word for word in line.split()]
        return CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False).stdout

    return {"uses": sorted(set(key_paths(json.loads(with_unknown_constant(printed))))), "required": {}}


PARTS = {
    **{f"module {module.__name__}": lambda module=module: describe_module(module) for module in MODULES},
    **{f"object {name}": lambda make=make: describe_object(make()) for name, make in SAMPLES.items()},
    "flags": describe_flags,
    **{f"json {line}": lambda line=line: describe_json(line) for line in COMMAND_LINES},
}


def breaks(released, current):
    found = [f"lost {use}" for use in released["uses"] if use not in current["uses"]]
    for name, arguments in released["required"].items():
        found += [f"{name} now needs {new}" for new in current["required"].get(name, ()) if new not in arguments]
    return found


@pytest.mark.parametrize("part", json.loads(RECORD.read_text()))
def test_nothing_released_has_disappeared(part, data):
    assert breaks(data("released_api")[part], PARTS[part]()) == []


def test_the_json_of_every_released_command_is_recorded(data):
    assert {line.split()[0] for line in COMMAND_LINES} >= data("released_api")["flags"]["required"].keys()


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda a, b=0, c=0, *, d=0: None, []),
        (lambda a, *, b=0: None, ["lost f: b at position 1"]),
        (lambda a, b=0, /: None, ["lost f: a by keyword", "lost f: b by keyword"]),
        (lambda a, b: None, ["f now needs b"]),
    ],
)
def test_a_changed_signature_is_noticed(changed, expected):
    assert breaks(describe_call("f", lambda a, b=0: None), describe_call("f", changed)) == expected


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps({part: describe() for part, describe in PARTS.items()}, indent=1) + "\n")
