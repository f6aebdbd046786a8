"""The character: its bone map, and showing poses on it."""
