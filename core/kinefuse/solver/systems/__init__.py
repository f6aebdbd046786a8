"""Other tracking systems in the body filter: their frames, their sensors, and which samples count."""
