"""Recordings, reference implementations and experiments that both the tests and the benchmarks use."""
