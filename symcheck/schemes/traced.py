"""What a method or a scheme remembers of the code that it was traced from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from symcheck.schemes.frozen import EMPTY

if TYPE_CHECKING:
    from symcheck.schemes.scheme import Scheme


@dataclass(frozen=True)
class Traced:
    readings: tuple[str, ...] = ()  # each float that was taken for an exact number, as in "0.3333333333333333 as 1/3"
    decimals: tuple[str, ...] = ()  # the long ones that were not recognised
    in_every_dimension: bool = True  # whether the code is known to be the method there
    most_motions: int | None = None  # likewise; None for any number
    unasked_dimensions: str = ""  # the only ones that were traced, unless the user chose them: "in dimension 2"
    unasked_motions: str = ""  # likewise: "with 1 to 3 Brownian motions"
    is_irregular: bool = False  # whether no one formula fits its traces, so that one size says nothing of another
    file: str = ""  # a scheme as a file
    # For a step of fixed sizes with unspecified coefficients, its scheme for each class of noise that it can take.
    classes: Mapping[str, Scheme] = field(default=EMPTY, compare=False)

    @property
    def assumes(self) -> tuple[str, ...]:
        """What a proof must say about the floats."""
        return tuple(f"The code's float {reading.replace(' as ', ' is read as ')}." for reading in self.readings)
