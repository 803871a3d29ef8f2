"""Write out the choices, as lines for a job file and as options for a command."""

import re
import shlex
from collections.abc import Mapping, Sequence

from wassily.job.files import parse_setting, settings_text, toml_value
from wassily.phrases import count_of, shorten
from wassily.picture import Picture
from wassily.questions import PossibleAnswer
from wassily.readers.choices.trials import Offer

_MAX_CHOICES_SHOWN = 60
_MAX_REASON_LENGTH = 240
_BARE_KEY = re.compile("[A-Za-z0-9_-]+")
_NEEDS_NO_QUOTES = re.compile(r"[\w.:=/+-]+")
_SAFE_IN_DOUBLE_QUOTES = re.compile(r'[^"$`\\!%\n]+')
"""What a POSIX shell, PowerShell and cmd.exe all leave alone between double quotes."""
_LOOK_AND_CORRECT = (
    "See how the file was read with wassily check --show FILE.html. Then correct the file, or "
    "state its layout in the job."
)


def advice_on(offer: Offer, nearest: Picture | None = None) -> str:
    """Return the text that follows a question. It ends with a remedy even if no answer works."""
    choices = [*offer.tried, *offer.untried]
    sections = {_split_key(key)[0] for choice in choices for key in choice.keys}
    has_one_section = len(sections) == 1
    lines = []
    if offer.tried:
        where = _section_title(min(sections)) if has_one_section else "file"
        if len(choices) == 1:
            lines.append(f"If this is right, say so in the job's {where}, or with --set:")
        else:
            lines.append(f"Pick one in the job's {where}, or with --set:")
        lines += _choice_lines(offer.tried, has_one_section)
    if offer.untried:
        lines.append("There are too many tables to read each, so these have not been tried:")
        lines += _choice_lines(offer.untried, has_one_section and bool(offer.tried))
    if offer.failed:
        lines.append("These cannot be used as they stand:")
        for answer in offer.failed[:_MAX_CHOICES_SHOWN]:
            reason = shorten(" ".join(answer.difference.split()), _MAX_REASON_LENGTH)
            keys = {_split_key(key)[1]: value for key, value in answer.keys.items()}
            lines.append(f"  {settings_text(keys)}    # {reason}")
    if not choices:
        remedy = advice_on_layout(nearest) or _LOOK_AND_CORRECT
        lines.append(f"None of the settings that were tried settles this. {remedy}")
    return "\n".join(lines)


def advice_on_layout(nearest: Picture | None) -> str:
    """Return the nearest layout as lines of a job to correct, with the sums that fail in it."""
    if nearest is None or not nearest.layout_keys:
        return ""
    lines = [
        "No layout was found in which both the rows and the columns add up. This is the nearest, "
        "and wassily check --show FILE.html draws it. Correct the file, or correct these lines "
        "and put them in the job:"
    ]
    lines += [f"  {key} = {toml_value(value)}" for key, value in nearest.layout_keys.items()]
    lines += [f"  # {failure}" for failure in nearest.failures]
    return "\n".join(lines)


def _choice_lines(choices: Sequence[PossibleAnswer], is_section_known: bool) -> list[str]:
    """Return each choice as TOML: its difference as a comment, then a line for each key."""
    lines = []
    for choice in choices[:_MAX_CHOICES_SHOWN]:
        difference = " ".join(choice.difference.split())
        if difference or len(choice.keys) > 1:
            lines.append(f"  # {difference or 'These together'}")
        last_section = None
        for key in sorted(choice.keys, key=lambda key: _split_key(key)[0]):
            section, name = _split_key(key)
            if section != last_section and not is_section_known:
                lines.append(f"  {_section_title(section)}")
            last_section = section
            value = choice.keys[key]
            lines.append(f"  {name} = {toml_value(value)}    # --set {set_option(key, value)}")
    if len(choices) > _MAX_CHOICES_SHOWN:
        others = count_of(len(choices) - _MAX_CHOICES_SHOWN, "other")
        lines.append(f"  # and {others}, which --json lists")
    return lines


def _split_key(key: str) -> tuple[str, str]:
    """Return a dotted key's section, and the key as it is written there."""
    within_table = re.fullmatch(r"(.+?)\.((?:select|headings|marks)\..+)", key)
    if within_table:
        return within_table[1], within_table[2]
    section, _, name = key.rpartition(".")
    return section, name


def _section_title(section: str) -> str:
    """Return a section as a job file heads it."""
    entry = re.fullmatch(r"(.+)\.(\d+)", section)
    if entry:
        return f"[[{entry[1]}]] number {int(entry[2]) + 1}"
    return f"[{section}]"


def set_option(key: str, value: object) -> str:
    """Return KEY=VALUE as it is typed after --set."""
    is_plain_text = isinstance(value, str) and parse_setting(f"{key}={value}")[1] == value
    text = f"{key}={value if is_plain_text else _in_single_quotes(value)}"
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    if _SAFE_IN_DOUBLE_QUOTES.fullmatch(text):
        return f'"{text}"'
    return shlex.quote(f"{key}={toml_value(value)}")


def _in_single_quotes(value: object) -> str:
    """Return a value as TOML, with its texts in single quotes where TOML allows that."""
    if isinstance(value, Mapping):
        pairs = []
        for key, member in value.items():
            name = key if _BARE_KEY.fullmatch(key) else _in_single_quotes(key)
            pairs.append(f"{name}={_in_single_quotes(member)}")
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_in_single_quotes, value))}]"
    if isinstance(value, str) and value.isprintable() and "'" not in value:
        return f"'{value}'"
    return toml_value(value)
