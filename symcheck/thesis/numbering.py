"""The thesis's numbers, such as "Lemma 2.4.1", "Section 3.3.4" and "Figure 2.1", and how a reader refers to them."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

# These share one counter in each section, so that a number alone identifies one.
RESULT_KINDS = ("Theorem", "Proposition", "Lemma", "Corollary", "Definition", "Example", "Remark")
_KINDS = (*RESULT_KINDS, "Section", "Figure", "Table")
_OTHER_WORDS = {"thm": "Theorem", "chapter": "Section", "appendix": "Section", "subsection": "Section", "§": "Section"}
_REFERENCE = re.compile(r"(?:(?P<word>[a-z]{2,}|§)\.?\s*)?(?P<number>(?:\d+|[a-z])(?:\.[\d*?]+)*)\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Reference:
    """A number as a reader types it. It may hold wildcards, and `kind` is empty if it came with no word."""

    kind: str
    number: str

    def names(self, label: str) -> bool:
        """Whether it means the thing with this label, such as "Lemma 2.4.1", or a section that holds that thing."""
        kind, number = label.split()
        same = fnmatchcase(number, self.number)
        if kind in ("Figure", "Table"):
            return same and self.kind in ("", kind)
        inside = number.startswith(f"{self.number}.")
        if self.kind == "":
            return same or inside
        if self.kind == "Section":
            return inside or (same and kind == "Section")
        # A reader who calls a proposition a lemma still means it.
        return same and self.kind in RESULT_KINDS and kind in RESULT_KINDS


def parse_reference(text: str) -> Reference | None:
    """Read "2.4.3", "Lemma 2.4.3", "fig. 2.1" or "chapter 3". Returns None for anything else."""
    match = _REFERENCE.fullmatch(text.strip())
    if match is None:
        return None
    number = match["number"].upper()
    if match["word"] is None:
        return Reference("", number) if "." in number else None
    word = match["word"].lower()
    if word in _OTHER_WORDS:
        return Reference(_OTHER_WORDS[word], number)
    for kind in _KINDS:
        if kind.lower().startswith(word):
            return Reference(kind, number)
    return None
