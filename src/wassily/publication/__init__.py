"""What a publication is made of: its tables, its words and its languages."""
