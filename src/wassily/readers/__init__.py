"""From a file to a Table: bytes, then a grid of cells, then the located block."""
