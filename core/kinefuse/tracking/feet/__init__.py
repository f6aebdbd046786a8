"""Feet under a camera on the head (Bayer's system)."""
