"""The stages that group sectors, and analyse the groups."""
