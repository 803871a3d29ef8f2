"""The public package of a run: a workbook, CSV and SDMX files, the report, and their sums."""
