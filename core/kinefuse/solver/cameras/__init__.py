"""Cameras that see the performer: placing them, and taking in their keypoints live and over a whole clip."""
