"""The stages of a run, in folders by subject. `wassily.run.order` puts them in order."""
