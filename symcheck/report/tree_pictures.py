"""An elementary differential as a formula in LaTeX, and as a picture of its trees."""

from base64 import b64encode

from symcheck.algebra.trees import CLOCK, DRIFT, TIME, Forest, Tree
from symcheck.proof.methods.conditions import Measure
from symcheck.proof.methods.result import WrongTerm

_PAYOFF = -2  # the colour of the root that joins a forest
_SPACING, _RADIUS = 40, 13
_MOTION_COLOURS = ("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#c55a00", "#8c564b")


def _rooted(term: WrongTerm) -> Tree:
    return (_PAYOFF, term.forest) if term.measure is Measure.PAYOFF else term.forest[0]


def formula(term: WrongTerm) -> str:
    return _latex(_rooted(term))


def _latex(tree: Tree) -> str:
    colour, children = tree
    along = [child for child in children if child != TIME]
    name = {_PAYOFF: r"\varphi", DRIFT: "f"}.get(colour, f"g_{{{colour}}}")
    name = r"\partial_t " * (len(children) - len(along)) + name
    return name + "'" * len(along) + f"({', '.join(map(_latex, along))})" if along else name


def _width(tree: Tree) -> int:
    return max(sum(map(_width, tree[1])), 1)


def _height(forest: Forest) -> int:
    return max((1 + _height(children) for _, children in forest), default=0)


def svg(term: WrongTerm) -> str:
    """The root is at the bottom, and each leaf has a column of its own."""
    root = _rooted(term)
    width, height = _width(root) * _SPACING, _height((root,)) * _SPACING
    edges: list[str] = []
    circles: list[str] = []

    def draw(tree: Tree, left: int, y: float) -> float:
        colour, x = tree[0], (left + _width(tree) / 2) * _SPACING
        for child in tree[1]:
            edges.append(f'<path d="M{x} {y}L{draw(child, left, y - _SPACING)} {y - _SPACING}" stroke="#888"/>')
            left += _width(child)
        label = {_PAYOFF: "&#966;", CLOCK: "t", DRIFT: "f"}.get(colour, f"g{colour}")
        fill = _MOTION_COLOURS[(colour - 1) % len(_MOTION_COLOURS)] if colour > DRIFT else "#555"
        circles.append(f'<circle cx="{x}" cy="{y}" r="{_RADIUS}" fill="{fill}"/>')
        circles.append(f'<text x="{x}" y="{y + 4}" fill="white">{label}</text>')
        return x

    draw(root, 0, height - _SPACING / 2)
    style = 'font-family="sans-serif" font-size="13" text-anchor="middle" stroke-width="2"'
    body = "".join([*edges, *circles])
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" {style}>{body}</svg>'


def image(term: WrongTerm) -> str:
    """The picture as Markdown. Notebooks remove an inline SVG, but show one that is an image's source."""
    encoded = b64encode(svg(term).encode()).decode()
    return f'<img alt="The tree of the wrong term" src="data:image/svg+xml;base64,{encoded}">'
