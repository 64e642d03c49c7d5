"""The one place that reaches up to the reports, so that a result can show itself in a notebook and draw itself.

Results live below `symcheck.report` and may not import it. They call this module, which imports a report only when
it is asked for one. The layer contract in pyproject.toml exempts these imports and no others. For the same reason
this module cannot name the types of the results.
"""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Displayed:
    """A result that a notebook shows as Markdown. `symcheck.report.notebook.blocks` needs a case for each subclass."""

    def _repr_markdown_(self) -> str:
        from symcheck.report import notebook

        return "\n\n".join(notebook.blocks(self))


def plot_convergence(convergence: Any, file: str | os.PathLike[str] | None) -> "Figure":
    from symcheck.report import plots

    return plots.plot_convergence(convergence, file)


def plot_comparison(comparison: Any, file: str | os.PathLike[str] | None) -> "Figure":
    from symcheck.report.comparison import plot

    return plot(comparison, file)


def plot_solution(solution: Any, file: str | os.PathLike[str] | None) -> "Figure":
    from symcheck.report import plots

    return plots.plot_solution(solution, file)


def plot_smile(smile: Any, file: str | os.PathLike[str] | None) -> "Figure":
    from symcheck.report import pricing

    return pricing.plot_smile(smile, file)


def plot_paths(paths: Any, file: str | os.PathLike[str] | None) -> "Figure":
    from symcheck.report import pricing

    return pricing.plot_paths(paths, file)


def plan_latex(plan: Any) -> str:
    from symcheck.report import pictures

    return pictures.plan_latex(plan)


def plan_svg(plan: Any) -> str:
    from symcheck.report import pictures

    return pictures.plan_svg(plan)


def plan_html(plan: Any) -> str:
    from symcheck.report import pictures

    return pictures.plan_html(plan)
