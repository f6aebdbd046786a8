"""One sensor's errors, noise and axes."""
