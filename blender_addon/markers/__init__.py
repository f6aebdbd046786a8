"""Markers: solve them onto empties, and simulate them with the scene's own motion, meshes and cameras."""
