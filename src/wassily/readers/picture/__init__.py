"""Draw the sheets that a table was read from, with the role of each cell."""
