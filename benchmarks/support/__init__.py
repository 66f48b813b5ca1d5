"""Timing, generated archives and peers, for the benchmarks alone."""
