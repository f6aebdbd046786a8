"""Inertial trackers: one file for each protocol."""
