"""The detectors that need no template, against STA/LTA: on simulated explosions, and on real earthquakes."""

from itertools import product

import numpy as np
import obspy
from obspy.signal.trigger import classic_sta_lta, recursive_sta_lta, trigger_onset

from benchmarks.support.timing import print_table
from faintwave.data.metadata.picks import read_picks
from faintwave.evaluation.scoring import score
from testbed.noises import DATA
from testbed.roc import ONE_AND_TEN, SECOND, sensitivities, surest_first

WHITENED = {"method": "stalta", "stalta": {"whiten": True}, "waveforms": {"mend_glitches": True}}


def fewest_extra_by_stalta(stream, truth_ns, bands, functions):
    """For each count of picks found, the fewest extra detections of any of ObsPy's STA/LTAs that finds as many."""
    windows = ((0.2, 5), (0.2, 10), (0.5, 5), (0.5, 10), (1, 10), (0.5, 20), (1, 20))
    fewest = np.full(len(truth_ns) + 1, np.inf)
    for low, high in bands:
        filtered = stream.copy().detrend("demean").filter("bandpass", freqmin=low, freqmax=high)
        for function, (short_s, long_s) in product(functions, windows):
            ratios = [np.nan_to_num(function(t.data, round(100 * short_s), round(100 * long_s))) for t in filtered]
            for on in np.geomspace(2, 20, 14):
                pairs = zip(filtered, ratios, strict=True)
                times_ns = [
                    t.stats.starttime.ns + int(i) * 10**7 for t, ratio in pairs for i, _ in trigger_onset(ratio, on, 1)
                ]
                found = score(times_ns, truth_ns, SECOND)
                fewest[: found.true_positives + 1] = fewest[: found.true_positives + 1].clip(max=found.false_positives)
    return fewest


def earthquake_rows():
    stream = obspy.read(DATA / "ncedc-picks" / "windows.mseed")
    truth_ns = [pick.time_ns for pick in read_picks(DATA / "ncedc-picks" / "picks.csv")]
    bands = ((1, 12), (2, 20), (1, 40), (3, 30), (5, 40))
    tuned = [
        fewest_extra_by_stalta(stream, truth_ns, bands, [function]) for function in (classic_sta_lta, recursive_sta_lta)
    ]
    for name, settings in {
        "`empirical`": {"method": "empirical"},
        "`auto`": {},
        "`vineda`": {"method": "vineda"},
        "`stalta`, whitened": WHITENED,
    }.items():
        found = score(surest_first(stream, false_alarms="1/day", **settings), truth_ns, SECOND)
        yield (
            name,
            found.true_positives,
            found.false_positives,
            *(f"{each[found.true_positives]:.0f}" for each in tuned),
        )


def main():
    per_hour = (0.5, 1, 3, 10, 30)
    methods = {
        "`vineda`": {"method": "vineda"},
        "`vineda`, published": {"method": "vineda", "published": True},
        "`stalta`, 1 s and 10 s": ONE_AND_TEN,
    }
    rows = [
        (name, *(f"{s:.0%}" for s in sensitivities("explosions", 12, per_hour, **own))) for name, own in methods.items()
    ]
    print_table(["`explosions`, found at", *(f"{count} an hour" for count in per_hour)], rows)
    methods = {"`vineda`": {"method": "vineda"}, "`empirical`": {"method": "empirical"}, "`stalta`, whitened": WHITENED}
    rows = [
        (
            name,
            *(
                f"{sensitivities(scenario, 6, [3], band=(1, 10), **own)[0]:.0%}"
                for scenario in ("explosions", "strombolian")
            ),
        )
        for name, own in methods.items()
    ]
    print_table(["In 1-10 Hz, found at 3 an hour", "`explosions`", "`strombolian`"], rows)
    print_table(
        ["`ncedc-picks`", "Found of 77", "Extra", "Extra by classic STA/LTA", "by recursive"], earthquake_rows()
    )


if __name__ == "__main__":
    main()
