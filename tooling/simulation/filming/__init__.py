"""Film simulated scenes, so that real detectors can be tried on pictures whose truth is known."""
