"""Setting up kinefuse trackers over USB, and hearing the trackers of other makers."""
