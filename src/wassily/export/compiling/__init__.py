"""Build a publication up from a run. Only this side of an export sees anything private."""
