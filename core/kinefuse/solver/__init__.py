"""The whole-body filter and its smoother: all that is known about the performer enters here."""
