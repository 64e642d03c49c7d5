"""The built-in multifactor-nv."""

from symcheck.claims.claim import claim
from symcheck.claims.identities import HasOrder
from symcheck.claims.statement import UpTo
from symcheck.schemes.files import customised


@claim("heston.multifactor-order", source="Lombardo 2025, chapter 3: the multifactor Heston model", expected="checked")
def multifactor_nv_has_order_two() -> UpTo:
    r"""multifactor-nv has weak order 2, for all nodes $\rho_k$ and weights $\gamma_k$ with $K(0) \sigma^2 \le 4 a$."""

    def statement(count: int) -> HasOrder:
        # Only the kernel's length matters: the proof leaves its nodes and weights as symbols.
        return HasOrder(customised("multifactor-nv", {"nodes": [1] * count, "weights": [1] * count})[0], 2)

    return UpTo("factors", 1, 3, statement, most=4)
