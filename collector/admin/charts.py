"""The geometry of a bar chart. Lengths are percentages, so it fits any width with no script."""

from collections.abc import Sequence
from typing import NamedTuple

_GRID_STEPS = 4
_MOST_LABELS = 7


class Chart(NamedTuple):
    # The values of the grid lines, from the top down.
    grid: list[int]
    # The places of the bars that get a date.
    labelled: range

    @property
    def top(self) -> int:
        return self.grid[0]


def chart_of(values: Sequence[int]) -> Chart:
    step = _round_step(max(values))
    every = -(-len(values) // _MOST_LABELS)
    return Chart(
        grid=[step * line for line in range(_GRID_STEPS, -1, -1)],
        labelled=range(len(values) - 1 - every // 2, -1, -every),
    )


def _round_step(highest: int) -> int:
    magnitude = 1
    while True:
        for tenths in 10, 15, 20, 25, 30, 40, 50, 60, 80:
            step, rest = divmod(magnitude * tenths, 10)
            if not rest and step * _GRID_STEPS >= highest:
                return step
        magnitude *= 10
