"""Lie elements, as nested commutators in the Lyndon basis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from symcheck.algebra.words import Word, Words, letter_name, linear_combination, vanishes


def is_lyndon(word: Word) -> bool:
    """Whether a word comes before each of its proper suffixes in alphabetical order."""
    return bool(word) and all(word < word[i:] for i in range(1, len(word)))


def _halves(word: Word) -> tuple[Word, Word]:
    """The standard factorisation of a Lyndon word: the right half is its least proper suffix."""
    right = min(word[i:] for i in range(1, len(word)))
    return word[: -len(right)], right


def _bracket(word: Word) -> Words:
    return Words.letter(*word) if len(word) == 1 else Words.commutator(*map(_bracket, _halves(word)))


@dataclass(frozen=True, repr=False)
class Commutators:
    """`terms` maps Lyndon words to coefficients. The word A, A, B stands for [A, [A, B]]."""

    terms: Mapping[Word, Any]

    def expand(self) -> Words:
        return Words.total(_bracket(word) * c for word, c in self.terms.items())

    def shown(self, as_latex: bool) -> str:
        def nested(word: Word) -> str:
            return letter_name(word[0], as_latex) if len(word) == 1 else f"[{', '.join(map(nested, _halves(word)))}]"

        return linear_combination(((c, nested(word)) for word, c in self.terms.items()), as_latex)

    def __repr__(self) -> str:
        return self.shown(as_latex=False)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.shown(as_latex=True)}$"


def as_commutators(element: Words) -> Commutators | None:
    """An element of the free algebra in the Lyndon basis, or None if it is no Lie element.

    The bracket of a Lyndon word is that word plus later ones, so the first word of a Lie element is always a
    Lyndon word, and its coefficient is that of its bracket.
    """
    rest, found = dict(element.terms), {}
    while rest:
        word = min(rest, key=lambda w: (len(w), w))
        c = rest.pop(word)
        if vanishes(c):
            continue
        if not is_lyndon(word):
            return None
        found[word] = c
        for later, count in _bracket(word).terms.items():
            if later != word:
                rest[later] = rest.get(later, 0) - count * c
    return Commutators(found)
