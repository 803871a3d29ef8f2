"""Bring a matrix to given row and column totals."""
