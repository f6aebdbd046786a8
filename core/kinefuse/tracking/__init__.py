"""Front ends that turn tag sightings into the poses of rigid bodies and feet."""
