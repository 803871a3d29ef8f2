"""Take a series from its job to its stored run. Each of its periods is a run of its own."""
