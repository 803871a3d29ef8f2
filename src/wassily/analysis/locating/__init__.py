"""Find the fewest edits that make a table's accounts add up (Fellegi and Holt 1976)."""
