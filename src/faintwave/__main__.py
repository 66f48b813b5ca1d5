"""Runs the command line as `python -m faintwave`."""

from faintwave.cli.main import main

if __name__ == "__main__":
    main()
