"""Sources of a face's channels."""
