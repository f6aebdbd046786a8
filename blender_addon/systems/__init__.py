"""Other tracking systems."""
