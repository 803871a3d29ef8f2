"""Say how to mend a line of a job file that is not TOML."""

import re

_LITERAL = r"""(?:"[^"]*"|'[^']*')"""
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
    lines, number = text.rstrip().split("\n"), re.search(r"at line (\d+)", error)
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1]
    if "\\" in line:
        return "Write paths with forward slashes, or in single quotes."
    bare = re.sub(_LITERAL, '""', line).partition("#")[0]
    if comma := re.search(r"=\s*([-+]?(?:0,\d+|\d+,(?!\d{3}\b)\d+))\s*($|[,}])", bare):
        return f"Numbers take a point, not a comma: write {comma[1].replace(',', '.')}."
    found = (remedy for pattern, remedy in _REMEDIES if re.search(pattern, bare))
    return next(found, "Text goes in straight double quotes, and each key is given once.")
