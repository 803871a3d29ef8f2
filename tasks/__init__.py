"""Prefect tasks: one thin task for each stage."""

from wassily.tasks.environment import prepare_prefect

prepare_prefect()
