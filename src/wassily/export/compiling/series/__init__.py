"""Build the publication of a series."""
