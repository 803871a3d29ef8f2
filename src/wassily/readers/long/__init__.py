"""Long tables: from a list of cells, one to a line, to a grid."""
