"""Exporting baked clips."""
