"""Fetch what a job names by an address or a query, so that the rest sees only files."""
