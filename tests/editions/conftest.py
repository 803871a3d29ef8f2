import pytest

from tests.editions.office import Office
from tests.export.conftest import stand_ins_judged_plainly as stand_ins_judged_plainly


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)
