import inspect

import pytest

from symcheck.arguments import suggests_keywords
from symcheck.errors import InputError


def sample(scheme, *, samples: int = 2):
    return scheme, samples


def test_known_keywords_pass_and_the_signature_stays():
    checked = suggests_keywords(sample)
    assert checked(scheme="a", samples=3) == ("a", 3)
    assert inspect.signature(checked) == inspect.signature(sample)


def test_an_unknown_keyword_gets_the_nearest_known_one():
    with pytest.raises(InputError, match=r"^unknown option 'sample'\. Did you mean 'samples'\?$"):
        suggests_keywords(sample)("a", sample=3)
    with pytest.raises(InputError, match=r"^unknown option 'zzz'\.$"):
        suggests_keywords(sample)("a", zzz=3)
