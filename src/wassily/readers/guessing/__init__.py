"""Propose layouts for what a job leaves unsaid, and search among them."""
