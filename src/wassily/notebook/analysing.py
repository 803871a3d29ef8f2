"""Take a table through the stages and gates in this process, and write nothing."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wassily.errors import InputError
from wassily.fetching.downloads import Downloads
from wassily.job.files import job_from, job_toml, load_job, parse_setting, setting_texts
from wassily.job.opening import held_name, holding
from wassily.job.schema import Job
from wassily.notebook.job_values import as_job_value
from wassily.notebook.results import Analysed
from wassily.pipeline.documents import held_run
from wassily.pipeline.jobs import jobs_in, prepare_job
from wassily.pipeline.runner import run_stages, start_run
from wassily.pipeline.series.holding import held_series
from wassily.pipeline.series.jobs import SeriesJob
from wassily.readers.frames import frame_of_array
from wassily.readers.inputs import read_inputs
from wassily.recall import recalling
from wassily.store.history import History
from wassily.tables.table import Table

Source = str | PathLike[str] | Mapping[str, Any] | Job | Table | pd.DataFrame | NDArray[Any]


def analyse(
    source: Source, settings: Mapping[str, Any] | Sequence[str] = MappingProxyType({})
) -> Analysed:
    """Gate and analyse a table as its first run would, with no Prefect and no file written.

    Parameters
    ----------
    source : str, path-like, dict, Table, pandas.DataFrame or numpy.ndarray
        The path of a table or of a job file; a job's keys, as a dict; a table from `read_table`;
        a frame with the codes as its index and its columns; or a square array, whose sectors are
        numbered from 0. A table from `read_table` takes no locating key, and its file is not
        searched for an inverse or for imports.
    settings : mapping or sequence of str, optional
        Job keys, which outrank the source's. A key is dotted, as in `{"table.sheet": "IOT"}`, or
        names a section and has a dict, which adds to the job's. A frame or a series may stand
        wherever a job names a file. Texts of the form "KEY=VALUE" are read as `--set` reads them.

    Returns
    -------
    Analysed
        The run's `name`, `status`, `message`, `figures`, `gates`, `notes` and `results`. A table
        that fails a gate has the status "blocked", and no result but "gates".

    Raises
    ------
    InputError
        If the source or a setting cannot be used, or if the job has `table.each` and no
        `[series]`, which makes several runs.

    See Also
    --------
    run : The same work as a Prefect flow, which stores the run and its report.
    open_run : Open a stored run.
    """
    held: dict[str, bytes] = {}
    texts = setting_texts(
        {key: as_job_value(value, key, held) for key, value in _dotted_settings(settings)}
    )
    job = _job_for(source, texts, held)
    if job.series is None and job.table is not None and job.table.each is not None:
        raise InputError(
            "table.each makes a series of runs, and analyse returns one. Pick the table with "
            "table.select or table.sheet in its place, or add [series] to compare them."
        )
    with holding(held), recalling(), Downloads() as downloads:
        job = prepare_job(downloads.fetch(job), texts)
        if job.series is not None:
            (series,) = jobs_in(job, downloads.fetch)
            assert isinstance(series, SeriesJob)
            return Analysed(held_series(series))
        inputs = read_inputs(job, table=source if isinstance(source, Table) else None)
        run = run_stages(start_run(inputs, History()))
    return Analysed(held_run(run))


def _job_for(source: Source, settings: list[str], held: dict[str, bytes]) -> Job:
    """Return the job for a source. Each frame in the source is put in `held`."""
    if isinstance(source, str | PathLike):
        return load_job(source if isinstance(source, str) else Path(source), settings)
    if isinstance(source, Job):
        keys = tomllib.loads(job_toml(source))
    elif isinstance(source, Table):
        keys = {"table": {"file": held_name("table")}}
    elif isinstance(source, pd.DataFrame):
        keys = {"table": {"file": as_job_value(source, "table", held)}}
    elif isinstance(source, np.ndarray):
        return _job_for(frame_of_array(source, "The array"), settings, held)
    elif isinstance(source, Mapping):
        keys = as_job_value(source, "", held)
    else:
        raise InputError(
            f"analyse cannot use a {type(source).__name__}. Give a path, a job as a dict, a table "
            "from read_table, a square numpy array, or a pandas DataFrame with the codes as its "
            "index and columns."
        )
    return job_from({"name": "table", **keys}, settings)


def _dotted_settings(settings: Mapping[str, Any] | Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Yield the settings. A section that is given as a dict adds to the job's, key by key."""
    if not isinstance(settings, Mapping):
        yield from map(parse_setting, setting_texts(settings or ()))
        return
    for key, value in settings.items():
        if isinstance(value, Mapping) and value and "." not in key:
            yield from ((f"{key}.{inner}", member) for inner, member in value.items())
        else:
            yield key, value
