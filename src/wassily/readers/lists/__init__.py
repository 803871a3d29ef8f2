"""The side files of a job: vectors, concordances, capital, scenarios and models."""
