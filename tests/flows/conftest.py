import pytest

from tests.flows.harness import Desk


@pytest.fixture
def desk():
    with Desk() as server:
        yield server
        server.shutdown()
