"""The stages for a linear model or a transition matrix."""
