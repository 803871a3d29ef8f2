"""The stages on imports, regions and footprints."""
