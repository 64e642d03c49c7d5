"""Warnings about a problem that no error bar would show."""

from symcheck.numerics.problem import Problem


def cautions(problem: Problem) -> list[str]:
    return []
