"""From the filter's estimate to a whole body that stands on the floor."""
