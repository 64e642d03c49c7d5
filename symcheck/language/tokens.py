"""Splits the text of an expression into numbers, names and operators, as typed or as pasted from a paper."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from symcheck.errors import InputError

MAX_LENGTH = 20_000

_PASTED = {
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "⋅": "*",
    "∗": "*",
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
}
_PASTED |= {"√": " sqrt", "½": "(1/2)", "¼": "(1/4)", "¾": "(3/4)", "⅓": "(1/3)", "⅔": "(2/3)", "⅙": "(1/6)"}
_PASTED |= {
    "\u200b": "",
    "\ufeff": "",
    "⩽": "<=",
    "⩾": ">=",
    "‑": "-",
    "‐": "-",
    "′": "'",
    "″": "''",
    "‴": "'''",
    "’": "'",
}
_RAISED, _FRACTION = "[⁰¹²³⁴⁵⁶⁷⁸⁹]", "[½¼¾⅓⅔⅙]"
_SUPERSCRIPT = re.compile(f"[⁺⁻]?{_RAISED}+")
_AMBIGUOUS = {
    r"√(?!\s*\()": "it is not clear how far √ reaches. Add brackets, as in √(h).",
    r"([0-9]+)[·⋅]([0-9]+)": "'{whole}' may be a decimal or a product. Write {0}.{1} or {0}*{1}.",
    (
        rf"{_RAISED}(?:\s*(?:[⁺⁻^]|\*\*)|[\s/\u200b\ufeff]+{_RAISED})"
    ): "it is not clear what the exponent is. Write x**(...).",
    rf"([0-9]+) ?({_FRACTION})": "'{whole}' may be a sum or a product. Write ({0} + {1}) or {0}*{1}.",
    # The parser would find these too, but only after the brackets that replace the signs.
    (
        rf"(\w{{0,20}}{_RAISED}|{_FRACTION})(?!{_RAISED}|\s*(?:and|or)\b)\s*(\w+)"
    ): "an operator is missing. For a product, write {0}*{1}.",
}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<operator>\*\*|[<>=!]=|[-+*/^(),<>\[\]]|(?<=[\w'])'))"
)


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, operator or end
    text: str
    spaced: bool = False  # from the token before


def plain(text: str) -> str:
    """Text with typographic signs replaced by the ones on a keyboard."""
    for pattern, message in _AMBIGUOUS.items():
        if found := re.search(pattern, text):
            raise InputError(message.format(*found.groups(), whole=found[0]))
    text = _SUPERSCRIPT.sub(lambda m: f"**({unicodedata.normalize('NFKC', m[0])})", text)
    for sign in text:  # lowered to the line, x⁺ - y would read as x + -y
        if unicodedata.decomposition(sign).startswith("<super>"):
            raise InputError(f"cannot read the superscript '{sign}'. Write x**(...) for a power, max(x, 0) for x⁺.")
    return unicodedata.normalize("NFKC", text.translate(str.maketrans(_PASTED)))


def spelled(name: str) -> str:
    """A name with its Greek letters spelled out: σ1 is sigma1."""

    def word(letter: str) -> str:
        found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
        if not found:
            return letter
        spelling = found[2].lower().replace("lamda", "lambda")
        return spelling.capitalize() if found[1] == "CAPITAL" else spelling

    return "".join(map(word, name))


def resolve_name(name: str, known: Collection[str]) -> str | None:
    """The known name that a user means: this one, or else the only other spelling of it, as sigma is of σ."""
    if name in known:
        return name
    spellings = [other for other in known if spelled(other) == spelled(name)]
    return spellings[0] if len(spellings) == 1 else None


def is_name(text: str) -> bool:
    return re.fullmatch(r"[^\W\d]\w*", text) is not None and text.isidentifier()


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression may have {MAX_LENGTH} characters at most. Split it over step lines.")
    text, position, tokens = plain(text).rstrip(), 0, []
    while position < len(text):
        found = _TOKEN.match(text, position)
        if not found or not found.lastgroup:
            character = text[position:].lstrip()[0]
            hint = {"=": " To compare, write ==.", "{": " Use round brackets."}
            hint |= {"|": " Write abs(...), or 'or'.", "&": " Write 'and'.", "%": " Write 5% as 0.05."}
            raise InputError(f"unexpected character {character!r}.{hint.get(character, '')}")
        tokens.append(Token(found.lastgroup, found[found.lastgroup], found[0][0].isspace()))
        position = found.end()
    return [*tokens, Token("end", "")]
