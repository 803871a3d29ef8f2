"""The sections on a series that its private report and its public bulletin share."""
