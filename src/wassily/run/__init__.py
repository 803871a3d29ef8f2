"""The order of the stages, and the code that carries them out. None of it needs Prefect."""
