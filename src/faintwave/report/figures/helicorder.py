"""A channel's helicorder, with its detections marked.

It is the one figure that every call draws anew for each channel, however long the run. So it is made without
Matplotlib, which takes ten times as long: the traces are a plain image, within an SVG that has the axes and the words.
"""

import base64
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import NDArray

from faintwave.base.signal.arrays import FloatArray, typical_size
from faintwave.base.times import SECOND, Span, format_duration, to_datetime
from faintwave.events.catalog.detection import Detection
from faintwave.events.catalog.previews import Strip
from faintwave.report.figures.bins import Bins
from faintwave.report.figures.colours import INK, colour_of

_MOST_LINES, _MOST_COLUMNS, _MOST_TICKS = 24, 1200, 7
_CLIP = 1.4  # The largest swing that is drawn, in line spacings.
_NOISE_HEIGHT = 0.13  # The typical swing of the noise, in line spacings.
_PAPER, _TRACE = "#ffffff", "#a9b0b8"
_WIDTH, _LEFT, _RIGHT, _TOP, _BELOW = 1320, 119, 1300, 42, 60  # In pixels, as those of the other figures.
_FINENESS = 2  # The image's rows for each pixel, so that a browser smooths the traces' edges.


@dataclass(frozen=True, eq=False)
class Helicorder:
    """A waveform laid out for a helicorder: its minima and maxima, with a row for each line and NaN for no data."""

    lines: Bins
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, strips: Sequence[Strip]) -> "Helicorder | None":
        """Lay out the stored minima and maxima of a waveform in lines of a round length. None if there are no data."""
        if not strips:
            return None
        span = Span(strips[0].start_ns, int(strips[-1].times_ns[-1]) + 1)
        step_ns = max(strip.step_ns for strip in strips)
        lines = Bins.round(span.hull(Span(span.start_ns, span.start_ns + 100 * step_ns * _MOST_LINES)), _MOST_LINES + 1)
        lines = Bins.over(span, lines.step_ns)
        width = max(1, min(_MOST_COLUMNS, lines.step_ns // step_ns))
        low, high = np.full((2, lines.count, width), np.nan)
        for strip in strips:
            line, within_ns = np.divmod(strip.times_ns - lines.start_ns, lines.step_ns)
            indices = np.minimum(line, lines.count - 1), within_ns * width // lines.step_ns
            np.fmin.at(low, indices, strip.rows[:, 0])
            np.fmax.at(high, indices, strip.rows[:, 1])
        return cls(lines, low, high) if np.isfinite(high).any() else None

    @property
    def span(self) -> Span:
        """The time that the lines cover."""
        return Span(self.lines.start_ns, int(self.lines.edges_ns[-1]))


def helicorder_picture(drum: Helicorder, detections: Iterable[Detection], coloured: Sequence[str]) -> str:
    """A helicorder as an SVG data URL, with each detection in its family's colour and a triangle at its onset."""
    count, width = drum.high.shape
    height = 186 + round(19.2 * max(count, 8))
    per_line = typical_size((drum.high - drum.low).ravel()) / 2 / _NOISE_HEIGHT
    marked = _event_columns(drum, detections, coloured)
    colours = [colour_of(label, coloured) if label else INK for label in marked]
    pixels = trace_pixels(drum, per_line, list(marked.values()), _FINENESS * height)
    image = _data_url("png", _png(pixels, [_PAPER, _TRACE, *colours]))
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_TOP + height + _BELOW}" '
        f'viewBox="0 0 {_WIDTH} {_TOP + height + _BELOW}" font-family="DejaVu Sans, Verdana, sans-serif" '
        f'font-size="15"><rect width="100%" height="100%" fill="{_PAPER}"/>',
        f'<image x="{_LEFT}" y="{_TOP}" width="{_RIGHT - _LEFT}" height="{height}" preserveAspectRatio="none" '
        f'href="{image}"/>',
        *_axes(drum.lines, height),
    ]
    for spans, colour in zip(marked.values(), colours, strict=True):
        lines, columns = np.divmod([span.start for span in spans], width)
        tips_x = _LEFT + (columns + 0.5) / width * (_RIGHT - _LEFT)
        tips_y = _TOP + height * _depth(lines + 0.36, count) - 2.5
        triangles = "".join(f"M{x:.1f} {y:.1f}l2.5 5h-5z" for x, y in zip(tips_x, tips_y, strict=True))
        parts.append(f'<path fill="{colour}" d="{triangles}"/>')
    keys = (
        f'<tspan fill="{colour}" dx="12">▲</tspan> {_words(label or "no family")}'
        for label, colour in zip(marked, colours, strict=True)
    )
    title = f"Lines of {format_duration(drum.lines.step_ns)}, {float(f'{per_line:.2g}'):g} counts apart"
    parts.append(f'<text x="{_LEFT}" y="{_TOP - 8}" font-size="13">{"".join(keys)}</text>')
    parts.append(f'<text x="{_RIGHT}" y="{_TOP - 10}" text-anchor="end">{title}</text></svg>')
    return _data_url("svg+xml", "".join(parts).encode())


def trace_pixels(
    drum: Helicorder, per_line: float, marked: Sequence[Sequence[range]], height: int
) -> NDArray[np.uint8]:
    """The image of the traces, whose lines are `per_line` counts apart. Paper is 0, and a trace is 1.

    `marked` has groups of columns, which count on from line to line. They are 2, 3 and so on, each over those before.
    """
    count, width = drum.high.shape
    inks = np.ones(count * width, np.uint8)
    for ink, spans in enumerate(marked, 2):
        for span in spans:
            inks[span.start : span.stop] = ink
    inks = inks.reshape(count, width)
    pixels = np.zeros((height, width), np.uint8)
    lines, columns = np.nonzero(np.isfinite(drum.high) & np.isfinite(drum.low))
    tops, bottoms = (
        (_depth(lines - np.clip(values[lines, columns] / per_line, -_CLIP, _CLIP), count) * (height - 1)).astype(int)
        for values in (drum.high, drum.low)
    )
    lengths = bottoms - tops + 1
    rows = np.arange(lengths.sum()) + np.repeat(tops - (np.cumsum(lengths) - lengths), lengths)
    np.maximum.at(pixels.ravel(), rows * width + np.repeat(columns, lengths), np.repeat(inks[lines, columns], lengths))
    return np.repeat(pixels, _MOST_COLUMNS // width, axis=1)


def _depth(lines: FloatArray, count: int) -> FloatArray:
    """How far down the axes these places are, from 0 to 1. They are in line spacings from the first line."""
    return (lines + _CLIP) / (count - 1 + 2 * _CLIP)


def _event_columns(
    drum: Helicorder, detections: Iterable[Detection], coloured: Sequence[str]
) -> dict[str, list[range]]:
    """The columns of the detections by their label. That of no family is "", and first, so it is drawn over."""
    lines, width = drum.lines, drum.high.shape[1]
    by_label: dict[str, list[range]] = {}
    for detection in detections:
        first, last = ((ns - lines.start_ns) * width // lines.step_ns for ns in (detection.time_ns, detection.end_ns))
        label = detection.family if detection.family in coloured else "other families" if detection.family else ""
        by_label.setdefault(label or "", []).append(range(first, last + 1))
    return dict(sorted(by_label.items()))


def _axes(lines: Bins, height: int) -> Iterator[str]:
    """The SVG of the two axes, with each line's time, and the time into a line."""
    bottom, path = _TOP + height, []
    times = [to_datetime(ns) for ns in lines.edges_ns[:-1].tolist()]
    clock = "%H:%M:%S" if lines.step_ns < 60 * SECOND else "%H:%M"
    for time, y in zip(times, _TOP + height * _depth(np.arange(lines.count, dtype=float), lines.count), strict=True):
        path.append(f"M{_LEFT} {y:.1f}h-6")
        yield f'<text x="{_LEFT - 12}" y="{y + 5:.1f}" text-anchor="end">{time:{clock}}</text>'
    unit_ns, unit = (60 * SECOND, "Minutes") if lines.step_ns > 120 * SECOND else (SECOND, "Seconds")
    for tick_ns in range(0, lines.step_ns + 1, Bins.round(Span(0, lines.step_ns), _MOST_TICKS).step_ns):
        x = _LEFT + (_RIGHT - _LEFT) * tick_ns / lines.step_ns
        path.append(f"M{x:.1f} {bottom}v6")
        yield f'<text x="{x:.1f}" y="{bottom + 23}" text-anchor="middle">{tick_ns / unit_ns:g}</text>'
    yield f'<path d="M{_LEFT} {_TOP}V{bottom}H{_RIGHT}{"".join(path)}" fill="none" stroke="#000" stroke-width="1.3"/>'
    yield f'<text x="{(_LEFT + _RIGHT) // 2}" y="{bottom + 45}" text-anchor="middle">{unit} into the line</text>'
    turned = f"translate(28 {_TOP + height // 2}) rotate(-90)"
    yield f'<text transform="{turned}" text-anchor="middle">UTC, from {times[0]:%Y-%m-%d}</text>'


def _words(name: str) -> str:
    """A user's name for something, cut to 60 characters, as text that XML allows."""
    return escape("".join(filter(str.isprintable, name[:60])))


def _png(pixels: NDArray[np.uint8], palette: Sequence[str]) -> bytes:
    """A PNG file of pixels that are indices into some colours, as section 11 of its specification lays it out."""
    chunks = (
        b"IHDR" + struct.pack(">2I5B", pixels.shape[1], len(pixels), 8, 3, 0, 0, 0),
        b"PLTE" + bytes.fromhex("".join(palette).replace("#", "")),
        b"IDAT" + zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes(), 3),  # Each row begins with its filter, 0.
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _data_url(kind: str, raw: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(raw).decode()}"
