"""Scenes and recordings with a known truth, and their scoring. The tests and the benchmarks share them."""
