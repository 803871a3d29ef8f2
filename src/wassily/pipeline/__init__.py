"""The order of the stages, and the code that carries them out. None of it needs Prefect.

The package cannot be called `run`, since `wassily.run` is a public function.
"""
