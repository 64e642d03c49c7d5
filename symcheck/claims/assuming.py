"""A statement that rests on a theorem which is cited and not checked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from symcheck.claims.statement import Finding, Statement, as_statement


class Assuming(Statement):
    """The checked part of an argument whose other part is a known theorem. The scope names that theorem."""

    def __init__(self, theorem: str, statement: Statement | Sequence[Statement]) -> None:
        self.theorem, self.statement = theorem, as_statement(statement)

    def decide(self, depth: int) -> Finding:
        finding = self.statement.decide(depth)
        return replace(finding, assumed=(self.theorem, *finding.assumed))

    def mutants(self) -> Iterator[Statement]:
        return self.statement.mutants()
