"""From a grid of cells to the place of the table in it."""
