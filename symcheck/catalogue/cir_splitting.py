"""The Ninomiya-Victoir splitting of the CIR generator."""

from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.exact import Identity

SOURCE = "Lombardo 2025, chapter 2: second-order schemes for the CIR process"


@claim("cir.splitting", source=SOURCE)
def generator_splits() -> Identity:
    r"""$L = V_0 + \frac{1}{2} V_1^2$."""
    V0, V1 = models.cir().vector_fields
    return Identity(models.cir().generator, V0 + V1**2 / 2)
