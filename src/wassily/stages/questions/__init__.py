"""The questions that are asked of a solved table: scenarios, prices and supply chains."""
