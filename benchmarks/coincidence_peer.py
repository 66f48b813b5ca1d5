"""Events found at equal false alarms, against ObsPy's `coincidence_trigger` tuned on the answers.

Both run on each network as recorded, and with its stations slid apart, where every row is false. faintwave has no
settings. ObsPy gets the best of a grid of settings among those with no more false rows than faintwave's coincidences.
"""

import logging
import warnings
from itertools import product

import numpy as np
from obspy.signal.trigger import coincidence_trigger

from benchmarks.support.timing import print_table
from testbed.networks import DIKE, FOURNAISE, ST_HELENS, seconds, slid

NETWORKS = (
    ("`fournaise-day`", FOURNAISE, 3, (2, 3)),
    ("`msh-swarm`", ST_HELENS, 3, (3, 4, 5, 6)),
    ("`dike-swarm`", DIKE, 3, (6, 8, 10)),
)
BANDS, WINDOWS_S = ((1, 12), (2, 10), (3, 20), (8, 30)), ((0.1, 2), (0.3, 5), (1, 10), (3, 30))
THRESHOLDS = (1.7, 2, 2.5, 3, 4, 5, 7)
ENDINGS = ((0.4, 1), (0.9, 0.5))  # The share of the threshold at which a trigger ends, and the seconds added to it.


def ratios(stream, band, windows_s):
    """The recursive STA/LTA of the vertical channels, which is what `coincidence_trigger` would compute."""
    stream = stream.select(component="Z").copy()
    for trace in stream:
        trace.data = np.ma.masked_invalid(trace.data.astype(float))
    stream = stream.split().detrend().filter("bandpass", freqmin=band[0], freqmax=band[1])
    stream.traces = [trace for trace in stream if len(trace) > windows_s[1] * trace.stats.sampling_rate]
    for trace in stream.trigger("recstalta", sta=windows_s[0], lta=windows_s[1]):
        step = round(
            trace.stats.sampling_rate / 10
        )  # The highest of each tenth of a second, to search the grid faster.
        trace.data = np.maximum.reduceat(trace.data, np.arange(0, len(trace), step))
        trace.stats.sampling_rate /= step
    return stream


def trigger_times_s(functions, on, stations, ending):
    return [
        found["time"].timestamp
        for found in coincidence_trigger(
            None, on, max(1.1, ending[0] * on), functions, stations, trigger_off_extension=ending[1]
        )
    ]


def best_of_obspy(network, recorded, slides, station_counts, most_false):
    """The reference events found, the rows and the false rows of the setting that finds most."""
    best = (0, 0, 0)
    for band, windows_s in product(BANDS, WINDOWS_S):
        functions, *others = (ratios(stream, band, windows_s) for stream in (recorded, *slides))
        for setting in product(station_counts, ENDINGS):
            for on in THRESHOLDS[::-1]:
                if (false := sum(len(trigger_times_s(each, on, *setting)) for each in others)) > most_false:
                    break
                times_s = trigger_times_s(functions, on, *setting)
                best = max(best, (int((network.counts(times_s) > 0).sum()), len(times_s), false))
    return best


def rows():
    for name, network, slide_count, station_counts in NETWORKS:
        recorded = network.stream()
        slides = [slid(recorded, seed) for seed in range(slide_count)]
        catalog = network.detect()
        false = sum(event.evidence != "family" for each in slides for event in network.detect(each)._run.events())
        found = (network.counts(seconds(catalog.to_pandas())) > 0).sum()
        coincidences = sum(event.evidence == "coincidence" for event in catalog._run.events())
        peer = best_of_obspy(network, recorded.merge(1).split(), slides, station_counts, false)
        yield name, slide_count, f"{found}, {coincidences}, {false}", ", ".join(map(str, peer))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    print_table(["Network", "Slides", "faintwave: found, coincidences, false", "ObsPy: found, rows, false"], rows())
