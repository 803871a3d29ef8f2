"""Example jobs and their inputs."""
