"""Benchmarks. Each module with `measure(quick)` gives rows of one table."""
