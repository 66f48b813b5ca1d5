"""VINEDA and the empirical test on a real 100 Hz day: the whole of `detect`, from the file, on one thread."""

import obspy

import faintwave
from benchmarks.support.timing import best_time, print_table
from testbed.noises import DATA
from testbed.plain_vineda import plain_vineda

DAY = DATA / "fournaise-day" / "YA.UV06.00.HHZ.D.2010.244"


def rows():
    peers_s = {
        "vineda": (
            "`obspy.read` and VINEDA in plain SciPy",
            best_time(lambda: plain_vineda(obspy.read(DAY)[0].data.astype(float), 100), 3),
        ),
        "empirical": ("`obspy.read`", best_time(lambda: obspy.read(DAY))),
    }
    for method, (peer, peer_s) in peers_s.items():
        for form in ("published", "default"):
            settings = {"method": method, "published": form == "published", "preset": "infrasound", "workers": 1}
            time_s = best_time(lambda settings=settings: faintwave.detect(DAY, **settings), 3)
            yield f"`{method}`, {form}", f"{time_s:.2f} s", peer, f"{peer_s:.3f} s", f"{time_s / peer_s:.1f}"


if __name__ == "__main__":
    print_table(["`detect`", "Time", "Peer", "Peer's time", "Times the peer's time"], rows())
