"""The command line: each command parses its options, calls the library and prints the result.

Commands import what they need when they run, so that `--help` is quick.
"""
