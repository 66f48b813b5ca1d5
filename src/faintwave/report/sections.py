"""The report's sections of figures: one for each channel, array and family, as far as there is room.

Matplotlib is imported only by a section that must be drawn, and in a long run most calls have none.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from faintwave.data.waveforms.channels import join_ids
from faintwave.events.catalog.event import COINCIDENCE
from faintwave.events.catalog.evidence import STRENGTHS
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.families.detector_file import fingerprint
from faintwave.methods.families.family import Family
from faintwave.report.drawing import Section, SectionRecipe, lasting_key
from faintwave.report.figures.colours import colour_of
from faintwave.report.figures.helicorder import Helicorder, helicorder_picture
from faintwave.report.summary import ChannelRow
from faintwave.run.outputs.catalog_index import CatalogIndex
from faintwave.run.store.run_database import DetectionCount, RunDatabase


def channel_recipes(
    run: RunDatabase, row: ChannelRow, plan: ArrayPlan | None, coloured: Sequence[str], asked: float | None
) -> list[SectionRecipe]:
    """The recipes of a channel's or an array's section: its last day, and its whole run."""

    def whole_run() -> Section:
        from faintwave.report.section_figures import channel_section

        return channel_section(run, row, plan, coloured, asked)

    name, revisions = row.info.name, run.revisions(row.info.name)
    whole = lasting_key(run, revisions, (row, plan and plan.to_json()))
    return [
        SectionRecipe(f"day {name}", revisions and (revisions, coloured), partial(_last_day, run, row, plan, coloured)),
        SectionRecipe(f"scan {name}", whole and (whole, coloured, asked), whole_run),
    ]


def _last_day(run: RunDatabase, row: ChannelRow, plan: ArrayPlan | None, coloured: Sequence[str]) -> Section:
    section = Section(row.name)
    if helicorder := Helicorder.of(list(run.strips(row.info.name, "drum"))):
        detections = list(run.detections(row.info.name, helicorder.span))
        section.add(
            helicorder_picture(helicorder, detections, coloured),
            f"Helicorder of {'the best beam' if plan else 'the channel'}, band-passed, for its last day at most. "
            "Events are coloured, and marked at the onset.",
        )
    return section


def family_recipes(
    run: RunDatabase, families: Sequence[Family], detection_counts: Sequence[DetectionCount], coloured: Sequence[str]
) -> Iterator[SectionRecipe]:
    """Yield a recipe for each family's section, the busiest first. One on several channels is shown on its best."""
    history, scans = run.family_history(), {info.name for info in run.scans()}
    by_name = {family.name: Counter[str]() for family in families}
    for each in detection_counts:
        if each.family in by_name and each.scan in scans:
            by_name[each.family][each.scan] += each.count
    for name, by_scan in sorted(by_name.items(), key=lambda item: -max(item[1].values(), default=0)):
        family = max((f for f in families if f.name == name), key=lambda f: by_scan[join_ids(f.channels)])
        colour, revisions = colour_of(name, coloured), run.revisions(join_ids(family.channels)) or run.revisions()
        merged, others = history.merged_into(name), [run.revisions(scan) for scan in by_scan]
        key = (key := lasting_key(run, revisions, (others, fingerprint([family])))) and (key, colour, merged)
        yield SectionRecipe(f"family {name}", key, partial(_family_section, run, family, by_scan, merged, colour))


def _family_section(
    run: RunDatabase, family: Family, by_scan: Counter[str], merged: Mapping[str, int], colour: str
) -> Section:
    from faintwave.report.section_figures import family_section

    return family_section(run, family, by_scan, merged, colour)


def slides_recipe(run: RunDatabase, index: CatalogIndex) -> SectionRecipe:
    """The recipe of the figure of the network's events against chance. A run with no time slides has no such figure."""

    def make() -> Section:
        section = Section("")
        if (slides := run.slides()).days:
            from faintwave.report.figures.slides_figure import draw_slides

            is_coincidence = np.array([text == COINCIDENCE for text in index.texts])[index.entries["evidence"]]
            bins = np.searchsorted(STRENGTHS, index.entries["statistic"][is_coincidence], "right").clip(1) - 1
            section.add(
                partial(draw_slides, coincidences=np.bincount(bins, minlength=len(STRENGTHS)), slides=slides), ""
            )
        return section

    return SectionRecipe("slides", lasting_key(run, run.revisions(), run.confirmation() or ()), make)
