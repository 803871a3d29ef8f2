"""Where a table lies on a sheet, and reading its block and lines from there."""
