"""Linear dynamic models: their stability (Conlisk) and their modes (Schoonbeek)."""
