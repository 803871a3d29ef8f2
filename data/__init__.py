"""Example jobs and their inputs. All the figures are synthetic."""
