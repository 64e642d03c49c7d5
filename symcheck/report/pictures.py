"""A plan as a formula and as a picture."""

import math
from collections import Counter
from dataclasses import replace
from itertools import accumulate

import numpy as np

from numeric.plans.grid_plan import GridPlan
from numeric.plans.terms import Term, Tree, TreeTerm, nodes
from symcheck.grids.plan import Plan

MAX_SHOWN = 24
MAX_TICKS = 12  # a picture of more steps than this would be a smear
_COLOURS = ("#444", "#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#ff7f0e", "#8c564b")


def weight_formula(tree: Tree) -> str:
    counts = Counter(len(node) for node in nodes(tree) if node)
    bases = {i: "n" if i == 1 else rf"\binom{{n}}{{{i}}}" for i in counts}
    return "".join(bases[i] + (f"^{{{power}}}" if power > 1 else "") for i, power in sorted(counts.items()))


def _operators(tree: Tree, level: int) -> str:
    if not tree:
        return rf"(Q_{level}^n - Q_{level - 1})" if level > 1 else "Q_1^n"
    run = rf"Q_{level}^\ast"
    inside = rf" {run} ".join(["", *(_operators(child, level + 1) for child in tree), ""]).strip()
    return inside if level == 1 else rf"\big({inside}\big)"


def formula(plan: GridPlan) -> str:
    """The plan in LaTeX. Q_l is a step of size T/n^l, and each starred run of steps has a random length."""
    parts = []
    for term in plan.terms[:MAX_SHOWN]:
        if isinstance(term, TreeTerm):
            body = _operators(term.tree, 1)
            parts.append(rf"+ {weight_formula(term.tree)}\,\mathbb{{E}}\big[{body}\big]" if term.tree else body)
        else:
            for i, c in enumerate(term.coefficients, 1):
                size = rf"\tfrac{{{abs(c.numerator)}}}{{{c.denominator}}}" if c.denominator > 1 else abs(c)
                parts.append(rf"{'-' if c < 0 else '+'} {size}\,Q_{{T/{i}n}}^{{{i}n}}".replace("1n", "n"))
    if len(plan.terms) > MAX_SHOWN:
        parts.append(rf"+ \text{{{len(plan.terms) - MAX_SHOWN} more terms}}")
    return r"\begin{aligned}\hat P = {}& " + r" \\ & ".join(parts).removeprefix("+ ") + r"\end{aligned}"


def _rows(term: Term) -> list[tuple[str, list[tuple[float, int, bool]]]]:
    """A label, and for each step of the finest grid: its length, its level, and whether a leaf holds it."""
    n = term.steps
    if not isinstance(term, TreeTerm):
        return [(str(c), [(1 / (i * n), 0, False)] * (i * n)) for i, c in enumerate(term.coefficients, 1)]
    gaps = iter(term.gaps(np.array([term.placements // 2]))[0].tolist())

    def visit(node: Tree, level: int) -> list[tuple[float, int, bool]]:
        is_leaf = not node and level > 0
        cell = (n ** -(level + 1), level, is_leaf)
        if is_leaf:
            return [cell] * n
        cells = [cell] * next(gaps)
        for child in node:
            cells += visit(child, level + 1) + [cell] * next(gaps)
        return cells

    return [(f"{term.weight:,}", visit(term.tree, 0))]


def picture(plan: GridPlan) -> str:
    """An SVG with a row for each term: its weight, and one placement of its finest grid with the leaves shaded."""
    rows = [row for term in plan.terms[:MAX_SHOWN] for row in _rows(term)]
    left, width, pitch, marks = 90, 560, 30, []
    for number, (label, cells) in enumerate(rows):
        y = pitch * number + 18
        marks.append(f'<text x="{left - 12}" y="{y + 4}" text-anchor="end">{label} ×</text>')
        starts = [left + width * t for t in accumulate((length for length, _, _ in cells), initial=0.0)]
        for x, (length, level, shaded) in zip(starts, cells, strict=False):
            colour, reach = _COLOURS[level % len(_COLOURS)], math.ceil(10 * 0.75**level)
            if shaded:
                marks.append(
                    f'<path d="M{x:.2f} {y - 11}h{width * length:.2f}v22H{x:.2f}" fill="{colour}" opacity=".15"/>'
                )
            marks.append(f'<path d="M{x:.2f} {y - reach}v{2 * reach}" stroke="{colour}"/>')
        marks.append(f'<path d="M{left} {y}h{width}m0 -10v20" stroke="#444" fill="none"/>')
    size = f'width="{left + width + 10}" height="{pitch * len(rows) + 6}"'
    style = 'font-family="sans-serif" font-size="12" style="background:white"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>{"".join(marks)}</svg>'


def plan_latex(plan: Plan) -> str:
    return rf"$\displaystyle {formula(plan.grids)}$"


def plan_svg(plan: Plan) -> str:
    return picture(replace(plan, steps=min(plan.steps, MAX_TICKS)).grids)


def plan_html(plan: Plan) -> str:
    """The plan's summary, formula and picture, with a key if it has random grids."""
    key = ""
    if plan.boost > 1:
        drawn = f", drawn for n = {MAX_TICKS}" if plan.steps > MAX_TICKS else ""
        key = (
            "$Q_l$ is a step of size $T/n^l$, and a starred run of steps has a random length. Below is one placement"
            f" of each term{drawn}; a shaded step counts once refined, and once whole with a minus sign."
        )
    return f"<p>{plan!r}.</p><p>{plan_latex(plan)}</p><p>{key}</p>{plan_svg(plan)}"
