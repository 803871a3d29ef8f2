"""The pipeline for a notebook: `analyse` and `open_run`, and what they return."""
