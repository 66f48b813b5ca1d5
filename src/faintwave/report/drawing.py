"""Drawing the report's sections of figures: only those that have changed, and on several cores."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from faintwave.base.parallel.forks import in_forks
from faintwave.base.times import DAY
from faintwave.run.outputs.cache import Cache
from faintwave.run.store.run_database import RunDatabase
from faintwave.run.store.schema import PERIOD_BITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PROCESSES = 8
_LONG_RUN_NS = 4 * DAY


@dataclass
class Section:
    """A titled group of figures that are yet to be drawn. A figure holds its data, and does not read the run."""

    title: str
    colour: str | None = None
    figures: list[tuple[Callable[["Figure"], None] | str, str, bool]] = field(default_factory=list)

    def add(self, draw: Callable[["Figure"], None] | str, caption: str, is_working: bool = False) -> None:
        """Append a figure, given as what draws it or as a finished picture's data URL.

        A working shows how the detection was done, and the page folds it away.
        """
        self.figures.append((draw, caption, is_working))


class DrawnSection(NamedTuple):
    """A section as the page shows it. Each figure is a pair of an image, as a data URL, and its caption."""

    title: str
    colour: str | None
    figures: list[tuple[str, str]]
    workings: list[tuple[str, str]]

    def after(self, other: "DrawnSection") -> "DrawnSection":
        """This section, with another's figures before its own."""
        return self._replace(figures=[*other.figures, *self.figures])


class SectionRecipe(NamedTuple):
    """How to make a section, and the name and key under which it is cached. With no key it is always drawn."""

    name: str
    key: object
    make: Callable[[], Section]


def lasting_key(run: RunDatabase, revisions: Mapping[int, int], details: object, steps: int = 100) -> object:
    """The key of figures that show a whole run. In a long one they stand until it has grown by one of so many steps.

    So ten new minutes cost no reading of a year. A change to anything but the last two days draws them again at once.
    """
    if not revisions or (step_ns := last_step_ns(run, steps)) is None:
        return revisions and (revisions, details)
    settled_ns = step_ns - 2 * DAY - (1 << PERIOD_BITS)
    return settled_ns, [pair for pair in revisions.items() if pair[0] < settled_ns]


def last_step_ns(run: RunDatabase, steps: int) -> int | None:
    """When a long run began its latest step, of which it has half so many at least. None for a short run."""
    if not (span := run.span()) or span.duration_ns < _LONG_RUN_NS:
        return None
    step_bits = (span.duration_ns // steps).bit_length()
    return span.end_ns >> step_bits << step_bits


@contextmanager
def drawing_sections(
    recipes: Sequence[SectionRecipe], cache: Cache, workers: int
) -> Iterator[Callable[[], list[DrawnSection]]]:
    """Begin to draw the sections that the cache lacks on other cores, and give a function that returns them all."""
    cached = [cache.get(recipe.name, recipe.key) if recipe.key else None for recipe in recipes]
    sections = {number: recipe.make() for number, recipe in enumerate(recipes) if not cached[number]}
    figures = (draw for section in sections.values() for draw, _, _ in section.figures)
    tasks = [partial(picture, draw) for draw in figures if callable(draw)]

    def finish() -> list[DrawnSection]:
        pictures = iter(all_pictures())
        for number, section in sections.items():
            drawn = DrawnSection(section.title, section.colour, [], [])
            for draw, caption, is_working in section.figures:
                image = next(pictures) if callable(draw) else draw
                (drawn.workings if is_working else drawn.figures).append((image, caption))
            cached[number] = raw = json.dumps(drawn).encode()
            if recipes[number].key:
                cache.keep(recipes[number].name, recipes[number].key, raw)
        return [DrawnSection(*json.loads(raw or "")) for raw in cached]

    with in_forks(tasks, min(workers, _MOST_PROCESSES)) as all_pictures:
        yield finish


def picture(draw: Callable[["Figure"], None]) -> str:
    """What `draw` puts on a new figure, as a data URL. Matplotlib is imported only now."""
    from faintwave.report.figures import style

    return style.picture(draw)


def fitting(sections: Sequence[DrawnSection], most_bytes: int) -> list[DrawnSection]:
    """The leading sections that have at most `most_bytes` of images in all."""
    for number, section in enumerate(sections):
        most_bytes -= sum(len(image) for image, _ in (*section.figures, *section.workings))
        if most_bytes < 0:
            return list(sections[:number])
    return list(sections)
