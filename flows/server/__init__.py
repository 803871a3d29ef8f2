"""The Prefect server that the flows run on: the user's, or a private one."""
