"""Connecting, calibrating and recording."""
