"""The shortcuts of `tests.helpers`, with Great Expectations as the judge."""

from functools import partial

from tests import helpers
from wassily.gates.validator import validate

check = partial(helpers.check, judge=validate)
gates_of = partial(helpers.gates_of, judge=validate)
found_by = partial(helpers.found_by, judge=validate)
