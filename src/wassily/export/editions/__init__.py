"""The steps of an edition: approval, publication and withdrawal."""
