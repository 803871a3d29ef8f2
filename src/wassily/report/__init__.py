"""The HTML report, rendered from a run folder alone."""
