"""Brinkmeyer's factor graph: its variables, its factors and its two optimizers."""
