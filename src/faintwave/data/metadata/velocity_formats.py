"""The velocity models of NonLinLoc, VELEST and hypoDD, and `.nd` files, each turned into a table of depths and speeds.

That of QuakeMigrate is a plain table already.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from faintwave.base.errors import InputError
from faintwave.base.tables.numbers import number
from faintwave.base.tables.reading import Row, Table

DEEPEST_KM = 800.0
_LAST_LAYER_KM = 10.0  # How far down the gradient of NonLinLoc's last layer is followed.
_END_OF_LIST = -9.0  # In hypoDD's control file.


class _Line(NamedTuple):
    """A line that is no comment: its number, its words, and the numbers with which it begins."""

    line: int
    words: list[str]
    values: list[float]


class _Level(NamedTuple):
    line: int
    depth_km: float
    vp_km_s: float
    vs_km_s: float | None


def known_velocity_table(text: str, origin: str) -> Table | None:
    """The table that a text holds if it is in one of these formats."""
    texts = text.split("\n")
    lines = [
        _Line(line, words, list(takewhile(math.isfinite, (math.nan if "," in w else number(w) for w in words))))
        for line, words in enumerate((each.partition("#")[0].split() for each in texts), 1)
        if words and not words[0].startswith("*")
    ]
    is_hypodd = any(each.startswith("*") for each in texts)
    levels = _nonlinloc(lines, origin) or _velest(lines) or (_hypodd(lines) if is_hypodd else _discontinuities(lines))
    rows = [
        Row(
            level.line,
            {name: f"{v:.6f}" for name, v in zip(level._fields[1:], level[1:], strict=True) if v is not None},
        )
        for level in _as_layers(levels)
    ]
    return Table.of_known_format(rows, origin) if rows else None


def _as_layers(levels: list[_Level]) -> list[_Level]:
    """Only the top of each layer, if speeds change at steps alone. Else all levels, which then make a gradient."""
    changes = [(above, below) for above, below in pairwise(levels) if above[2:] != below[2:]]
    if any(above.depth_km != below.depth_km for above, below in changes):
        return levels
    return levels[:1] + [below for _, below in changes]


def _nonlinloc(lines: Sequence[_Line], origin: str) -> list[_Level]:
    """A layer has its top's depth, and then P, S and density, each with a gradient. The word LAYER may be left out."""
    layers = [
        _Line(each.line, [], [number(word) for word in each.words[1:8]]) for each in lines if each.words[0] == "LAYER"
    ]
    if not layers and all(len(each.values) == len(each.words) == 7 for each in lines):
        layers = list(lines)
    for layer in layers:
        if len(layer.values) < 5 or not math.isfinite(sum(layer.values)):
            raise InputError(f"{origin}, line {layer.line}, is not whole. Write it as: LAYER depth Vp 0 Vs 0 density 0")
    levels = []
    for layer, below in zip(layers, [*layers[1:], None], strict=False):
        top_km, vp, vp_gradient, vs, vs_gradient = layer.values[:5]
        for depth_km in (top_km, below.values[0] if below else top_km + _LAST_LAYER_KM):
            speeds = vp + vp_gradient * (depth_km - top_km), vs + vs_gradient * (depth_km - top_km)
            levels.append(_Level(layer.line, depth_km, speeds[0], speeds[1] or None))
    return levels


def _velest(lines: Sequence[_Line]) -> list[_Level]:
    """After a title: the count of P layers, a speed, depth and damping for each, and perhaps the same for S."""
    rest, blocks = list(lines[0 if lines and len(lines[0].values) == 1 else 1 :]), []
    while rest and len(rest[0].values) == 1 and rest[0].words[0].isdecimal():
        count = int(rest[0].words[0])
        block, rest = rest[1 : count + 1], rest[count + 1 :]
        if len(block) < max(count, 1) or any(len(each.values) < 2 for each in block):
            return []
        blocks.append(block)
    if rest or len(blocks) not in (1, 2):
        return []

    def speed(block: list[_Line], depth_km: float) -> float:
        return block[max(0, bisect_right([each.values[1] for each in block], depth_km) - 1)].values[0]

    tops = {each.values[1]: each.line for block in reversed(blocks) for each in block}
    return [
        _Level(line, km, speed(blocks[0], km), speed(blocks[1], km) if len(blocks) == 2 else None)
        for km, line in sorted(tops.items())
    ]


def _hypodd(lines: Sequence[_Line]) -> list[_Level]:
    """A line of the layers' tops and one of their P speeds. One Vp/Vs stands before them, or one for each after."""
    lists = [list(takewhile(lambda value: value != _END_OF_LIST, each.values)) for each in lines]
    for index in reversed(range(1, len(lists) - 1)):
        before, tops, speeds, after = [*lists[index - 1 : index + 3], []][:4]
        is_model = len(tops) == len(speeds) > 0 and tops[0] <= 0 < min(speeds) and tops == sorted(set(tops))
        ratios = before[1:] * len(tops) if len(before) == 2 and before[0] == len(tops) else after
        if is_model and len(ratios) == len(tops) and min(ratios) > 1:
            layers = zip(tops, speeds, ratios, strict=True)
            return [_Level(lines[index].line, km, vp, vp / ratio) for km, vp, ratio in layers]
    return []


def _discontinuities(lines: Sequence[_Line]) -> list[_Level]:
    """Depth, P, S, density and perhaps two Q on each line, with a word that names each of the main steps."""
    rows = [each for each in lines if len(each.words) > 1 or each.values]
    if not all(len(each.values) == len(each.words) and 4 <= len(each.values) <= 6 for each in rows):
        return []
    levels = (_Level(each.line, each.values[0], each.values[1], each.values[2]) for each in rows)
    return [level for level in levels if level.depth_km <= DEEPEST_KM and level.vs_km_s]  # Water has no S wave.
