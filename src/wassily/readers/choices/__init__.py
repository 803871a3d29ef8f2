"""Try the answers to a question about a reading, and offer those that work as choices."""
