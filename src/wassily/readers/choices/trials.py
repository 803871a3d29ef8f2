"""Run each answer to a question through the reader, and keep those that work."""

import json
import re
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wassily.errors import InputError
from wassily.job.files import (
    input_files,
    settings_text,
    with_settings,
)
from wassily.job.schema import Job
from wassily.questions import PossibleAnswer, QuestionError, SeveralTablesError
from wassily.readers.choices.fit import Fit, digest_of, fit_of, is_no_economy
from wassily.readers.choices.keys import with_full_keys
from wassily.readers.layout.pins import KEYS_OF_PLACE
from wassily.tables.table import Table

Read = Callable[[Job], Table]
"""Reads a job's files, and tries no answers."""

_MAX_QUESTIONS = 4
"""The longest chain that is followed: a sheet of supply, one of use, a valuation and one more."""
_MAX_READS = 24
"""Enough for three questions in a chain with two answers each, or for a workbook's tables."""
_MAX_BYTES_READ = 100 << 20
"""Large files get fewer reads than that, so that a refusal stays within a minute or so."""
_MIN_READS = 3
_MAX_TABLES_TRIED_SINGLY = 8
"""Among more tables than this, one is tried for all that differ only in a number, as years do."""
_MAX_SECONDS_FOR_TABLES = 15
"""Of processor time. A sheet with a fault has the whole workbook searched for its missing lines."""
_MAX_FAILURES_ALIKE = 2
"""One such table may have a slip of its own. If two fail, the rest will."""


class Offer(NamedTuple):
    """What came of trying a question's answers. All their keys are dotted."""

    tried: Sequence[PossibleAnswer] = ()
    """The answers that work, the likeliest first."""
    untried: Sequence[PossibleAnswer] = ()
    """The further tables of a file that holds too many to read each."""
    failed: Sequence[PossibleAnswer] = ()
    """The tables of a file that cannot be read as they stand, each with the reason."""

    @property
    def choices(self) -> list[dict[str, object]]:
        """The settings that are offered, as plain data that JSON can hold."""
        answers = [*self.tried, *self.untried]
        return [json.loads(json.dumps(dict(answer.keys), default=str)) for answer in answers]


@dataclass(frozen=True)
class _Success:
    """An answer that passes the reader, with what is needed to compare it with its rivals."""

    answer: PossibleAnswer
    fit: Fit
    digest: object


class _Doubt(NamedTuple):
    """What the answers are to settle: a stop, or the doubts of a warning."""

    texts: Sequence[str]
    answers: Sequence[PossibleAnswer]
    is_stop: bool = False
    picks_table: bool = False


def offer_for_stop(question: QuestionError, job: Job, read: Read) -> Offer:
    """Return the choices that get a job past a stop."""
    trials = _Trials(job, read)
    doubt = _doubt_of(question)
    if doubt.picks_table:
        return _offer_tables(trials, doubt)
    return Offer([success.answer for success in trials.settle(doubt, PossibleAnswer({}, ""), 1)])


def offer_for_warning(table: Table, job: Job, read: Read) -> Offer:
    """Return the choices that settle the doubts about a table. None fits worse than it does."""
    doubt = _Doubt(table.origin.doubts, table.origin.answers)
    successes = _Trials(_located(job, table, read), read).settle(doubt, PossibleAnswer({}, ""), 1)
    is_sound = fit_of(table).is_sound
    return Offer([success.answer for success in successes if success.fit.is_sound >= is_sound])


def _located(job: Job, table: Table, read: Read) -> Job:
    """Return the job with its table's place stated, so that no trial searches for it again."""
    pins = table.origin.pins
    keys = {key.rpartition(".")[2] for answer in table.origin.answers for key in answer.keys}
    if job.table is None or "codes" not in pins or keys & {"block", "skip"}:
        return job
    located = with_settings(
        job, {f"table.{key}": pins[key] for key in KEYS_OF_PLACE if key in pins}
    )
    try:
        return located if read(located).origin.doubts == table.origin.doubts else job
    except InputError:
        return job


def _doubt_of(question: QuestionError) -> _Doubt:
    picks_table = isinstance(question, SeveralTablesError)
    return _Doubt([str(question)], question.answers, True, picks_table)


class _Trials:
    """Reads a job with one answer after another, up to a number of reads."""

    def __init__(self, job: Job, read: Read) -> None:
        self.job = job
        self.reads_left = _reads_allowed(job)
        self.last_refusal = ""
        self._read = read

    def settle(self, doubt: _Doubt, earlier: PossibleAnswer, depth: int) -> list[_Success]:
        """Return the answers that work when added to the earlier ones, and that fit best."""
        answers = [_merged(earlier, answer) for answer in with_full_keys(doubt.answers, self.job)]
        answers = [answer for answer in answers if answer.keys != earlier.keys]
        successes: list[_Success] = []
        for position, answer in enumerate(answers):
            # One read is kept back for each rival, so that the first answer cannot use them all.
            kept_back = min(len(answers) - position - 1, max(self.reads_left - 1, 0))
            self.reads_left -= kept_back
            successes += self.follow(answer, doubt, depth)
            self.reads_left += kept_back
            if successes and depth > 1 and not doubt.is_stop:
                break  # a further warning takes its likeliest answer, since every run tries these
        if doubt.picks_table:
            return _soundest(successes)
        return _best_distinct(successes)

    def follow(self, answer: PossibleAnswer, doubt: _Doubt, depth: int) -> list[_Success]:
        """Return the answer if it works, or what it comes to once further questions are settled."""
        if self.reads_left <= 0 or depth > _MAX_QUESTIONS:
            return []
        self.reads_left -= 1
        try:
            success, remaining = self._read_with(answer)
        except QuestionError as question:
            self.last_refusal = str(question)
            further = _doubt_of(question)
            return [] if further == doubt else self.settle(further, answer, depth + 1)
        except InputError as error:
            self.last_refusal = str(error)
            return []
        if doubt.picks_table or not remaining.texts:
            return [success]
        if set(doubt.texts) <= set(remaining.texts):
            return []
        settled = self.settle(remaining, answer, depth + 1)
        if not settled and (doubt.is_stop or len(remaining.texts) < len(doubt.texts)):
            return [success]  # it helps, though a doubt remains that no setting settles
        return settled

    def _read_with(self, answer: PossibleAnswer) -> tuple[_Success, _Doubt]:
        """Read the job with an answer. Return what it gives, and the doubts that remain."""
        job = with_settings(self.job, answer.keys)
        table = self._read(job)
        origin = table.origin
        if origin.wrong_kind and not (origin.is_rough and job.balance is not None):
            raise InputError(f"It is {origin.wrong_kind}")
        if is_no_economy(table) and not origin.doubts:
            raise InputError("Every sector would use up more than it makes.")
        # A side file's keys change what the table does not hold, so they are compared as well.
        side_keys = {key: value for key, value in answer.keys.items() if not _is_main_key(key)}
        success = _Success(answer, fit_of(table), (digest_of(table), repr(side_keys)))
        return success, _Doubt(origin.doubts, origin.answers)


def _reads_allowed(job: Job) -> int:
    size = sum(file.stat().st_size for file in set(input_files(job)) if file.is_file())
    return max(_MIN_READS, min(_MAX_READS, _MAX_BYTES_READ // max(size, 1)))


def _is_main_key(key: str) -> bool:
    return key.startswith(("table.", "supply.", "use.")) and not key.startswith("table.vectors")


def _merged(earlier: PossibleAnswer, later: PossibleAnswer) -> PossibleAnswer:
    """Return one answer for two questions. The later keys add to a table such as `select`."""
    keys = dict(earlier.keys)
    for key, value in later.keys.items():
        earlier_value = keys.get(key)
        if isinstance(value, Mapping) and isinstance(earlier_value, Mapping):
            value = {**earlier_value, **value}
        keys[key] = value
    differences = [text.rstrip(".") for text in (earlier.difference, later.difference) if text]
    return PossibleAnswer(keys, "; ".join(differences))


def _best_distinct(successes: Sequence[_Success]) -> list[_Success]:
    """Return the answers that no rival fits better than, and of those that agree the first."""
    by_digest: dict[object, _Success] = {}
    for success in successes:
        if success.fit == max(rival.fit for rival in successes):
            by_digest.setdefault(success.digest, success)
    return list(by_digest.values())


def _soundest(successes: Sequence[_Success]) -> list[_Success]:
    """Return the tables whose sums hold, or all of them if none do."""
    return [success for success in successes if success.fit.is_sound] or list(successes)


def _offer_tables(trials: _Trials, doubt: _Doubt) -> Offer:
    """Return every table of a file: with settings that work, or untried, or with its fault."""
    picks = with_full_keys(doubt.answers, trials.job)
    successes: list[_Success] = []
    untried: list[PossibleAnswer] = []
    failed: list[PossibleAnswer] = []
    samples: dict[str, list[PossibleAnswer]] = {}
    failure_counts = Counter[str]()
    deadline = time.process_time() + _MAX_SECONDS_FOR_TABLES
    for pick in picks:
        family = settings_text(pick.keys) + pick.difference
        if len(picks) > _MAX_TABLES_TRIED_SINGLY:
            family = re.sub(r"\d+", "0", family)
        if family in samples:
            untried += [_like(sample, pick) for sample in samples[family]]
            continue
        if failure_counts[family] >= _MAX_FAILURES_ALIKE:
            failed.append(PossibleAnswer(pick.keys, "Not tried, since those like it fail."))
            continue
        if trials.reads_left <= 0 or time.process_time() > deadline:
            untried.append(pick)
            continue
        outcomes = trials.follow(PossibleAnswer(pick.keys, ""), doubt, 1)
        if outcomes:
            samples[family] = [outcome.answer for outcome in outcomes]
            successes += [replace(item, answer=_merged(pick, item.answer)) for item in outcomes]
        else:
            failure_counts[family] += 1
            failed.append(PossibleAnswer(pick.keys, trials.last_refusal))
    sound = _soundest(successes)
    for success in successes:
        if success not in sound:
            failed.append(PossibleAnswer(success.answer.keys, "Its sums fail in most sectors."))
    return Offer([success.answer for success in sound], untried, failed)


def _like(sample: PossibleAnswer, pick: PossibleAnswer) -> PossibleAnswer:
    """Return the pick of a table, with the further keys that a table like it needed."""
    return PossibleAnswer(_merged(sample, pick).keys, _merged(pick, sample).difference)
