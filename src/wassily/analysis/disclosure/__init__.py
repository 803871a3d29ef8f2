"""Protect confidential cells: the audit, secondary suppression, and the stand-in figures."""
