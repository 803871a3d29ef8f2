"""Compare the periods of a series, from their finished runs."""
