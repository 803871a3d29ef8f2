"""The stages of a run, in folders by subject. `wassily.pipeline.order` puts them in order."""
