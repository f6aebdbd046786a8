"""One body from the suit and other aligned systems, by priority."""
