"""The commands that prepare for a run: `info` lists the data, and `init` prints a config file."""

from typing import Annotated

import typer

from faintwave.cli import flags


def info(
    context: typer.Context,
    data: flags.Data,
    channels: flags.Channels = None,
    start: flags.Start = None,
    end: flags.End = None,
    dates: flags.Dates = None,
    encoding: flags.Encoding = None,
    inventory: flags.Inventory = None,
    config: flags.Config = None,
) -> None:
    """List channels, rates, spans, gaps, dead stretches and coordinates."""
    from faintwave.cli.terminal import terminal

    with terminal() as progress:
        from faintwave.cli.channel_listing import describe
        from faintwave.config.reading import load_settings
        from faintwave.io.inventory import with_inventory
        from faintwave.io.opening import open_data
        from faintwave.notices import Notices
        from faintwave.waveforms.bad_data_search import find_bad_data

        settings, notices = load_settings(config, flags.overrides(context.params)), Notices()
        source = open_data(data, notices, None, settings.selection, settings.fdsn, settings.dialect, reads_all=True)
        chosen = with_inventory(
            settings.selection.among(source.channels()), settings.inventory, settings.dialect, notices
        )
        progress.start("Looking for dead stretches", len(chosen))
        lines: list[str] = []
        for channel in chosen:
            bad_spans = find_bad_data(source, channel, settings.span, settings.waveforms.burst_ratio)
            lines += describe(channel, settings.span, bad_spans)
            progress.advance()
    print("\n".join(lines))


def init(
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Fill in the values of a preset: infrasound or seismic.")
    ] = None,
) -> None:
    """Print a commented config.toml."""
    from faintwave.config.reading import starting_settings
    from faintwave.config.writing import to_toml

    print(to_toml(starting_settings(preset)), end="")
