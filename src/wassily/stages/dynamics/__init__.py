"""The stages of the dynamic Leontief model."""
