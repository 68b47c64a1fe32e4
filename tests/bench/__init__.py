"""Benchmarks. Run them through run.sh."""
