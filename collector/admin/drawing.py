"""Lays out a person's identifiers: those that claim on the left, the others on the right."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from collector.identity.identifiers import strength
from collector.store.identity.corrections import JOIN
from collector.store.identity.evidence import Evidence, Holding

NODE_WIDTH, NODE_HEIGHT = 240, 46
_ROW, _GAP, _MARGIN, _BULGE = 58, 130, 2, 56
_MOST_NODES = 14


class Tie(NamedTuple):
    start: str
    end: str
    # "verified", "unverified", "joined" or "conflict".
    kind: str


class Node(NamedTuple):
    key: str
    x: int
    y: int
    # It is another person's.
    foreign: bool


class Drawing(NamedTuple):
    width: int
    height: int
    nodes: list[Node]
    # Each tie's kind, and its SVG path.
    edges: list[tuple[str, str]]


def draw(evidence: Evidence, holdings: Sequence[Holding], *, stacked: bool = False) -> Drawing:
    """Draws the given holdings, and as much of what they are tied to as fits.

    A stacked drawing has one column, for a narrow screen.
    """
    keys, ties = {holding.identifier for holding in holdings}, []
    for tie in _ties(evidence, holdings):
        ends = {tie.start, tie.end}
        if ends & keys and len(ends | keys) <= _MOST_NODES:
            keys |= ends
            ties.append(tie)

    own = {holding.identifier for holding in evidence.holdings}
    starts = keys if stacked or not ties else {tie.start for tie in ties}
    columns = [
        sorted(column, key=lambda key: (key not in own, strength(key)))
        for column in (starts, keys - starts)
    ]
    rows = max(map(len, columns))
    indent = _MARGIN + (_BULGE if any(tie.end in starts for tie in ties) else 0)
    nodes = {
        key: Node(key, x, _MARGIN + (rows - len(column) + 2 * row) * _ROW // 2, key not in own)
        for x, column in zip((indent, indent + NODE_WIDTH + _GAP), columns, strict=True)
        for row, key in enumerate(column)
    }
    return Drawing(
        width=max(node.x for node in nodes.values()) + NODE_WIDTH + _MARGIN,
        height=(rows - 1) * _ROW + NODE_HEIGHT + 2 * _MARGIN,
        nodes=list(nodes.values()),
        edges=[(tie.kind, _path(nodes[tie.start], nodes[tie.end])) for tie in ties],
    )


def _ties(evidence: Evidence, holdings: Sequence[Holding]) -> Iterator[Tie]:
    for conflict in evidence.conflicts:
        yield Tie(conflict.claim.subject, conflict.claim.identifier, "conflict")
    for correction in evidence.corrections:
        if correction.type == JOIN and correction.withdrawn_at is None:
            start, end = sorted((correction.first, correction.second), key=strength)
            yield Tie(start, end, "joined")
    for holding in holdings:
        for claim in holding.claims:
            yield Tie(
                claim.subject, claim.identifier, "verified" if claim.verified else "unverified"
            )


def _path(start: Node, end: Node) -> str:
    y1, y2 = start.y + NODE_HEIGHT // 2, end.y + NODE_HEIGHT // 2
    if start.x == end.x:
        # The longer an arc, the further out it swings, so that arcs stay apart.
        out = start.x - min(_BULGE, 12 + abs(y2 - y1) // 4)
        return f"M{start.x} {y1}C{out} {y1} {out} {y2} {end.x} {y2}"
    middle = end.x - _GAP // 2
    return f"M{start.x + NODE_WIDTH} {y1}C{middle} {y1} {middle} {y2} {end.x} {y2}"
