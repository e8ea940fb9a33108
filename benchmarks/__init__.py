"""Benchmarks. Speeds are ratios within one run; see docs/benchmarks.md."""
