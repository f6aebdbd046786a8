"""People in pictures: a webcam as a source, and a take's videos behind the character."""
