"""Simulators that only tests and benchmarks use, and that therefore do not ship."""
