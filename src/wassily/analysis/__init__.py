"""The mathematics: pure functions on frames or arrays, one method per module."""
