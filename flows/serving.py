"""Register jobs' schedules with Prefect, and run them until stopped."""

import asyncio
import hashlib
import re
import signal
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import psutil

from wassily.errors import InputError
from wassily.flows.server import prefect_server
from wassily.job.schema import Job
from wassily.job.sources import expand_sources
from wassily.progress import announce
from wassily.stages.pipeline import checked_job

ENTRY_POINT = "wassily.flows.schedule.scheduled"


def serve(sources: Sequence[str], out: Path, settings: Sequence[str], port: int | None) -> None:
    """Serve the jobs. When this returns, no process that it started is left."""
    jobs = {path.absolute(): checked_job(path, settings) for path in expand_sources(sources)}
    for path, job in jobs.items():
        if job.schedule is None:
            raise InputError(
                f'{path.name} has no [schedule]. Add one, such as cron = "0 6 * * 1-5".'
            )
    with prefect_server(scheduling_on=port or 0) as server:
        deployments = [
            _deployment(path, job, out.absolute(), settings) for path, job in jobs.items()
        ]
        with server.connected():
            asyncio.run(_run(deployments))


def _deployment(path: Path, job: Job, out: Path, settings: Sequence[str]) -> Any:
    from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
    from prefect.types.entrypoint import EntrypointType

    from wassily.flows.schedule import scheduled

    assert job.schedule is not None
    when = job.schedule
    try:
        schedule = (
            CronSchedule(cron=when.cron, timezone=when.timezone)
            if when.cron
            else IntervalSchedule(
                interval=timedelta(seconds=when.interval or 0), timezone=when.timezone
            )
        )
    except ValueError as error:
        raise InputError(
            f'In {path.name}, schedule.cron = "{when.cron}" cannot be used. Give five fields: '
            "minute, hour, day, month and weekday."
        ) from error
    digest = hashlib.sha256(repr((path, out)).encode()).hexdigest()[:6]
    deployment: Any = scheduled.to_deployment(
        f"{re.sub(r'[^A-Za-z0-9]+', '-', job.name)[:60]}-{digest}",
        schedules=[schedule],
        parameters={"job": str(path), "out": str(out), "settings": list(settings)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = ENTRY_POINT
    return deployment


async def _run(deployments: list[Any]) -> None:
    from prefect.runner import Runner
    from prefect.settings import get_current_settings

    before = set(psutil.Process().children(recursive=True))
    runner = Runner(name="wassily", query_seconds=2, prefetch_seconds=0, limit=1)
    for deployment in deployments:
        await runner.aadd_deployment(deployment)
    address = re.sub(r"(?<=//)[^/]*@|/api/?$", "", str(get_current_settings().api.url))
    announce(f"Serving {len(deployments)} job(s), with Prefect at {address}. Stop with Ctrl-C.")
    running = asyncio.create_task(runner.start())
    try:
        await asyncio.sleep(0.1)
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        await asyncio.shield(running)
    finally:
        # A run in progress is interrupted. It leaves only a hidden draft, which the next clears.
        started = [
            child for child in psutil.Process().children(recursive=True) if child not in before
        ]
        for child in started:
            with suppress(psutil.Error):
                child.terminate()
        running.cancel()
        await asyncio.wait([running], timeout=15)
        for child in started:
            with suppress(psutil.Error):
                child.kill()
