"""The sidebar's first panel: the three ways in, and the one list of sources."""
