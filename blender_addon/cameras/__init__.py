"""Cameras: setting them up, tracking with them, and what they move."""
