"""The figures that show the whole time of a channel, an array or a family, with their captions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from faintwave.base.notices import counted, listed
from faintwave.base.times import SECOND, Span
from faintwave.data.waveforms.channels import short_name
from faintwave.events.catalog.results import WAVEFORM
from faintwave.methods.beamforming.plan import ArrayPlan
from faintwave.methods.families.family import Family
from faintwave.report.drawing import Section
from faintwave.report.figures.array_figures import draw_calibration, draw_geometry
from faintwave.report.figures.array_timeline import BeamCloud, draw_array_timeline
from faintwave.report.figures.close_up import draw_close_up
from faintwave.report.figures.columns import Columns
from faintwave.report.figures.family_events import Members, draw_members
from faintwave.report.figures.family_figure import draw_family
from faintwave.report.figures.family_life import Merge, draw_life
from faintwave.report.figures.recording_figures import Spectrogram, draw_spectrogram
from faintwave.report.figures.stage_figures import curves_of, draw_noise_model, draw_thresholds
from faintwave.report.figures.timeline import draw_timeline
from faintwave.report.summary import ChannelRow
from faintwave.run.store.run_database import RunDatabase

_LIFE_MARGIN_NS = 30 * SECOND


def channel_section(
    run: RunDatabase, row: ChannelRow, plan: ArrayPlan | None, coloured: Sequence[str], asked: float | None
) -> Section:
    """The section for one channel, or for an array if `plan` is given.

    `coloured` names the families that have a colour of their own. `asked` is the false alarms a day that were asked
    for.
    """
    assert row.span is not None
    info, section = row.info, Section(row.name)
    columns, subject = Columns(run, info.name, row.span), "the best beam" if plan else "the channel"
    if plan:
        _add_array(section, run, plan, columns)
    if spectra := Spectrogram.of(run, info.name, row.span):
        section.add(
            lambda figure: draw_spectrogram(figure, spectra, info.band, info.rate_hz, columns, coloured),
            f"Spectrogram of {subject}, with a tick for each detection. Dotted lines bound the band that was searched.",
        )
    if not plan:
        _add_workings(section, run, info.name, columns, coloured, asked)
    return section


def _add_workings(
    section: Section, run: RunDatabase, channel: str, columns: Columns, coloured: Sequence[str], asked: float | None
) -> None:
    """Add the figures that show how a channel's events were detected: timeline, close-up, noise model, thresholds."""
    section.add(
        lambda figure: draw_timeline(figure, columns, coloured),
        "The waveform, with a tick for each detection. Below it, the statistics of the busiest detectors against "
        "their thresholds (dashed), with a dot where one is credited to that detector. Last, the rate for each "
        "hour of usable data.",
        is_working=bool(section.figures),
    )
    if excerpt := run.excerpt(channel):
        detections = list(run.detections(channel, next(each.span for each in excerpt if each.name == WAVEFORM)))
        section.add(
            lambda figure: draw_close_up(figure, excerpt, detections, columns, coloured),
            "The span with the most detections. Each is shaded from its onset to its end. Below it are each "
            "method's stages and its statistic.",
            is_working=True,
        )
    if curves := curves_of(excerpt):
        section.add(
            lambda figure: draw_noise_model(figure, curves),
            "What the empirical test learned in that epoch. These are the mean model, within two standard deviations "
            "before and after clustering, and the distributions.",
            is_working=True,
        )
    if len({level.span for level in islice(run.levels(channel), 100)}) > 1:
        section.add(
            lambda figure: draw_thresholds(figure, columns, asked, coloured),
            "Thresholds follow the noise from epoch to epoch. Where the orange line rises, decoys found noise that is "
            "worse than Gaussian, and the families' thresholds were raised to meet it.",
            is_working=True,
        )


def _add_array(section: Section, run: RunDatabase, plan: ArrayPlan, columns: Columns) -> None:
    """Add an array's figures: its beams through time, its geometry and, for the Hough method, its calibration."""
    cloud = BeamCloud.of(run, plan, columns)
    section.add(
        lambda figure: draw_array_timeline(figure, plan, columns, cloud),
        "Each dot is a window's best beam. A black bar marks each event, from its onset to its end at its back "
        "azimuth. The last panel shows when each element was dropped or corrected.",
    )
    section.add(
        lambda figure: draw_geometry(figure, plan, cloud),
        "The rose of back azimuths, the array's layout, and its response. The rose has the colours of the dots above. "
        "The slownesses that are searched lie between the circles, and dark spots off the centre are sidelobes.",
    )
    if lines := plan.lines:
        section.add(
            lambda figure: draw_calibration(figure, plan, lines),
            "A line is k windows out of n that share a back azimuth. These figures come from this recording with its "
            "elements shuffled, which leaves only incoherent noise.",
            is_working=True,
        )


def family_section(
    run: RunDatabase, family: Family, by_scan: Counter[str], merged: Mapping[str, int], colour: str
) -> Section:
    """`merged` has the time at which each name ended in this family."""
    section = Section(family.name, colour)
    if by_scan:
        ((scan, _),) = by_scan.most_common(1)
        members = Members.of(run, family, scan)
        merges = [Merge(name, ns, np.fromiter(run.onsets_ns(scan, name), np.int64)) for name, ns in merged.items()]
        times_ns = np.concatenate([members.onsets_ns, *([merge.time_ns, *merge.onsets_ns] for merge in merges)])
        life = Span(int(times_ns.min()), int(times_ns.max())).padded(_LIFE_MARGIN_NS)
        were = f" {listed(list(merged))} proved to be this family. Events that keep those names are grey." * bool(
            merged
        )
        section.add(
            lambda figure: draw_life(figure, members, merges, life, colour),
            f"The family's life, from its first match on {run.name_of(scan)} to its last.{were}",
        )
        section.add(
            lambda figure: draw_members(figure, members, family.grid.rate_hz, family.band[1], colour),
            f"The family's events on {run.name_of(scan)}, aligned to their stack within half a period. "
            "The spectrum in colour is the stack's, and the grey one the mean of the events' own.",
        )
    section.add(
        lambda figure: draw_family(figure, family, colour),
        f"Learned from {counted(family.event_count, 'event')} on {short_name(family.channels)}. Templates are "
        f"{family.length_s:g} s long. The dimension is {family.subspace.dimension}, {family.dimension_rule}.",
        is_working=bool(by_scan),
    )
    return section
