"""Whether a claim fails only because constants were rounded."""

from collections.abc import Callable, Mapping

from symcheck.errors import InputError
from symcheck.language.decimals import advice, guesses
from symcheck.schemes.scheme import Scheme

MOST_DECIMALS = 8  # each may cost two more proofs


def rounding_note(scheme: Scheme, proved: Callable[[Scheme], bool]) -> str:
    """A sentence that names the exact constants with which the claim is proved, or nothing."""
    origin = scheme.origin
    if origin is None:
        return ""

    def repairs(forms: Mapping[str, str]) -> bool:
        try:
            return bool(forms) and proved(origin.rebuilt(forms.get))
        except InputError:  # such as probabilities that no longer sum to 1
            return False

    def without(forms: Mapping[str, str], decimal: str) -> dict[str, str]:
        return {other: form for other, form in forms.items() if other != decimal}

    guessed = guesses(origin.texts)
    few = list(guessed) if len(guessed) <= MOST_DECIMALS else []
    # A decimal that the SDE holds too must stay as it is.
    forms = next(filter(repairs, [guessed, *(without(guessed, decimal) for decimal in few)]), None)
    if forms is None:
        return ""
    for decimal in few:
        if decimal in forms and repairs(without(forms, decimal)):
            forms = without(forms, decimal)
    return f"The claim fails only by rounding. Write {advice(forms)}: the claimed order is then proved."
