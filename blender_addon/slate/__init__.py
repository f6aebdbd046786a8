"""The slate: naming takes, markers, recording to the timeline, and reference sound and video."""
