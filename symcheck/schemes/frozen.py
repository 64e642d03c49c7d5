"""Frozen dataclasses whose constructor parses what a user wrote, and which other code builds from parsed parts."""

from dataclasses import MISSING, fields
from typing import Any, Self

from immutabledict import immutabledict

EMPTY: immutabledict[Any, Any] = immutabledict()


class Parsed:
    """A base for dataclasses with `frozen=True` and `init=False`."""

    @classmethod
    def from_parts(cls, **parts: Any) -> Self:
        """A value from its fields, which are neither parsed nor checked."""
        value = object.__new__(cls)
        value._freeze(**parts)
        return value

    def with_parts(self, **parts: Any) -> Self:
        """A copy with some fields replaced."""
        return self.from_parts(**self._parts() | parts)

    def _parts(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _freeze(self: Any, **parts: Any) -> None:
        for field in fields(self):
            value = parts.pop(field.name, field.default)
            if value is MISSING:
                raise TypeError(f"{type(self).__name__} lacks its {field.name}")
            object.__setattr__(self, field.name, immutabledict(value) if isinstance(value, dict) else value)
        if parts:
            raise TypeError(f"{type(self).__name__} has no {', '.join(parts)}")
