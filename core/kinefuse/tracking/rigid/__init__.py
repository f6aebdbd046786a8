"""A rigid body before fixed cameras, with or without an IMU (Hilbert's system)."""
