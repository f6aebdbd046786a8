"""People in pictures: the networks that find them, and following each through a video."""
