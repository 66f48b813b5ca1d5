"""The empirical paper's synthetic records, scored for each form of its test."""

import faintwave
from faintwave.evaluation.scoring import score
from faintwave.evaluation.simulation.scenarios import simulate

RECORDS, TOLERANCE_NS = 500, 1_250_000_000  # A quarter of the window.


FORMS = ({"published": True}, {"published": True, "empirical": {"distribution": "noise"}}, {})


def counts(snr_db, seed, forms=FORMS):
    """True positives, false positives and events, for each form."""
    simulation = simulate("arma-mixed", seed, snr=10 ** (snr_db / 20))
    truth_ns = [round(event.onset_s * 1e9) for event in simulation.events]
    catalogs = (
        faintwave.detect(simulation.recordings[0].samples, rate=100, method="empirical", workers=1, **form)
        for form in forms
    )
    scores = (score([row.time_ns for row in catalog._run.events()], truth_ns, TOLERANCE_NS) for catalog in catalogs)
    return [(found.true_positives, found.false_positives, len(truth_ns)) for found in scores]
