"""Propose blocks of sectors on a grid, by their labels and by their figures."""
