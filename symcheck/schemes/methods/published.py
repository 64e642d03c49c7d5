"""The orders of the built-in methods as others have published them. They are data, and some are wrong."""

from collections.abc import Mapping
from dataclasses import dataclass

from symcheck.language.document import parse
from symcheck.schemes.methods.claims import Orders, read_claims
from symcheck.schemes.methods.files import method_source


@dataclass(frozen=True)
class Published:
    """The table [published] of a built-in: who states which orders, and where we find otherwise."""

    by: str
    orders: Mapping[str, Orders]  # for each class of noise that the source speaks of
    remark: str


def published(name: str) -> Published:
    table = dict(parse(method_source(name))["published"])
    by, remark = table.pop("by"), table.pop("remark", "")
    return Published(by, read_claims(table), " ".join(remark.split()))
