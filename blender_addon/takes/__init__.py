"""The list of takes: importing, playing and baking."""
