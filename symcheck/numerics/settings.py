"""How to sample: the options that estimates and studies share."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from symcheck.errors import InputError, suggestion
from symcheck.options import choice, whole

MAX_SOBOL_STEPS = 2**13  # a quasi-random path is laid out whole, so its memory grows with its steps


@dataclass(frozen=True)
class Settings:
    method: str = "qmc"
    samples: int | None = None
    tolerance: float | None = None
    seed: int = 0
    threads: int | None = None
    estimator: str = "dependent"
    coupling: str | None = None
    representation: str | None = None
    digits: int | None = None
    progress: Any = None

    def __post_init__(self) -> None:
        choice("method", self.method, ("mc", "qmc", "exact", "hybrid"))
        choice("estimator", self.estimator, ("dependent", "independent"))
        choice("coupling", self.coupling or "standard", ("standard", "weighted"))
        if self.representation is not None:
            choice("representation", self.representation, ("high-volatility",))
        for name, least, most in (
            ("samples", 2, 1e15),
            ("seed", 0, math.inf),
            ("threads", 1, 1024),
            ("digits", 1, 500),
        ):
            if getattr(self, name) is not None or name == "seed":
                object.__setattr__(self, name, whole(name, getattr(self, name), least, most))
        if self.tolerance is not None and not (isinstance(self.tolerance, Real) and 0 < self.tolerance < math.inf):
            raise InputError(f"tolerance must be a positive number, not {self.tolerance}.")
        if self.samples and self.tolerance:
            raise InputError("samples and tolerance each fix the amount of sampling. Give only one of them.")
        if self.method in ("exact", "hybrid") and (self.samples or self.tolerance):
            raise InputError(f"method {self.method} draws no samples, so it takes neither samples nor a tolerance.")
        if self.digits and self.method != "exact":
            raise InputError("only method exact has digits to give. Use that, or leave them out.")


def read_settings(options: dict[str, Any]) -> Settings:
    for name in options.keys() - Settings.__dataclass_fields__.keys():
        raise InputError(f"unknown option '{name}'.{suggestion(name, Settings.__dataclass_fields__)}")
    return Settings(**options)
