"""The mathematics of a series: volumes, the causes of change, and figures out of line."""
