"""Say how to mend a line of a job file that is not TOML."""

import re

_QUOTED_TEXT = r"""(?:"[^"]*"|'[^']*')"""
_DECIMAL_COMMA = r"=\s*([-+]?(?:0,\d+|\d+,(?!\d{3}\b)\d+))\s*($|[,}])"
_REMEDIES = (
    (r"[=\[,]\s*[-+]?[\d.,]+\s*%", "Write a percentage as a share: 0.02 for 2%."),
    (
        r"=\s*[-+]?\d{1,3}([, '.]\d{3})+([.,]\d+)?\s*($|[,}])",
        "Numbers take a point for decimals, and no separator between thousands.",
    ),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "Numbers need a digit on both sides of the point."),
    (r"(?i)=\s*(true|false|yes|no)\s*($|[,}])", "Write true or false, in lower case."),
    (r"^\s*[\w.-]+\s*:", "Put = between a key and its value."),
)


def toml_remedy(text: str, error: str) -> str:
    """Return the remedy for the line that an error of tomllib names."""
    line = _line_at_fault(text, error)
    if "\\" in line:
        return "Write paths with forward slashes, or in single quotes."
    bare = re.sub(_QUOTED_TEXT, '""', line).partition("#")[0]
    if number := re.search(_DECIMAL_COMMA, bare):
        return f"Numbers take a point, not a comma: write {number[1].replace(',', '.')}."
    for pattern, remedy in _REMEDIES:
        if re.search(pattern, bare):
            return remedy
    return "Text goes in straight double quotes, and each key is given once."


def _line_at_fault(text: str, error: str) -> str:
    """Return the line that an error names, or else the last."""
    lines = text.rstrip().split("\n")
    match = re.search(r"at line (\d+)", error)
    if match is None:
        return lines[-1]
    return lines[min(int(match[1]), len(lines)) - 1]
