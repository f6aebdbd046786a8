"""Clocks, and the one grid of times that all sensors are put on."""
