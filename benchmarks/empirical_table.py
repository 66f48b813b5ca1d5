"""The empirical paper's Table I at full size: 500 records of ten minutes, with 2500 events, for each S/N."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.support.timing import print_table
from testbed.arma_records import RECORDS, counts

PRINTED = {
    0: ("91.6, 8.8", "92.4, 10.7"),
    2: ("97.2, 1.5", "98.2, 3.8"),
    5: ("100, 0", "100, 2.0"),
    10: ("100, 0", "100, 0.5"),
}


def rows():
    with ProcessPoolExecutor() as pool:
        for snr_db, printed in PRINTED.items():
            totals = np.sum(
                list(pool.map(counts, [snr_db] * RECORDS, range(1000, 1000 + RECORDS), chunksize=25)), axis=0
            )
            residuals, noise, default = (
                f"{100 * true / events:.1f}, {100 * false / events:.1f}" for true, false, events in totals
            )
            yield snr_db, printed[0], residuals, printed[1], noise, default


if __name__ == "__main__":
    print_table(["S/N (dB)", "Residuals: paper", "published form", "Noise: paper", "published form", "Default"], rows())
