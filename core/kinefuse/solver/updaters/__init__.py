"""One file for each kind of measurement or constraint that the body filter takes."""
