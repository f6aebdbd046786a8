"""Other tracking systems, which send poses: one file for each protocol."""
