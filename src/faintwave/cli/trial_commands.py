"""The commands for trying faintwave on simulated data: `demo` and `simulate`."""

from pathlib import Path
from typing import Annotated

import typer

import faintwave
from faintwave.cli import flags
from faintwave.cli.run_commands import print_files


def demo(output: flags.Run = Path("demo-run")) -> None:
    """Try faintwave on a simulated volcano.

    Simulates an hour of infrasound, runs detect on it, and scores the result. The run goes to demo-run by default.
    """
    from faintwave.api.simulating import DEMO_TOLERANCE_S

    catalog, score = faintwave.demo(output, progress=True)
    print(catalog)
    print(
        f"Found {score.true_positives} of the {score.true_positives + score.false_negatives} simulated explosions "
        f"within {DEMO_TOLERANCE_S:g} s, with {score.false_positives} false detections: F-score {score.f_score:.2f}"
    )
    print_files(output)
    print("For your own data: faintwave detect FILES_OR_FOLDER -o run")


def simulate(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="strombolian, strombolian-drift, explosions, arma-gaussian, arma-mixed, campi-flegrei, "
            "campi-flegrei-quiet, array-noise, array-long, array-pulses, array-two-sources or array-vents.",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives another recording.")] = 0,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="The length. By default, the scenario's own.")
    ] = None,
    snr: Annotated[float | None, typer.Option(metavar="RATIO", help="The signal over the noise, in amplitude.")] = None,
) -> None:
    """Write a test scenario as miniSEED, with truth.csv."""
    from faintwave.base.notices import counted, listed
    from faintwave.evaluation.simulation.recording import STATIONS, TRUTH

    simulated = faintwave.simulate(scenario, seed=seed, hours=hours, snr=snr)
    files = listed([str(path) for path in simulated.write(output)], 2)
    print(f"Wrote {files}, and {counted(len(simulated.events), 'event')} in {output / TRUTH}")
    if simulated.inventory is not None:
        print(f"Use it with: faintwave detect {output} --inventory {output / STATIONS} -o RUN")
