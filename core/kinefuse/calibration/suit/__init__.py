"""Where each tracker sits on the body, and how it is turned there."""
