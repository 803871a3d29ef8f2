"""Measurements of a table, and the Great Expectations suites that judge them."""
