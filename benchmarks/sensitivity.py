"""The level at which half of the injected events are found, at one counted false alarm an hour.

The default subspace detector whitens the noise, so the other methods are given both as they come and whitened too.
"""

from benchmarks.support.timing import print_table
from testbed import noises
from testbed.injected_explosions import HOURS, METHODS, half_levels_db


def main():
    streams = {name: noises.simulated(getattr(noises, name), HOURS, seed=1) for name in ("white", "tremor", "wind")}
    streams |= {f"`fournaise-day` {station}": noises.fournaise(station) for station in ("UV05", "UV06", "UV10")}
    rows = (
        (name, *(f"{level:.1f}".replace("nan", "never") for level in half_levels_db(stream)))
        for name, stream in streams.items()
    )
    print_table(["Noise", *METHODS], rows)


if __name__ == "__main__":
    main()
