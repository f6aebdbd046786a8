"""The face: phones, the map of shape keys, and what moves and keys them."""
