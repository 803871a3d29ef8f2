"""The sections of a report. Each module has a function `section`, from a view to blocks."""
