import pytest
import trustme

from tests.fetching.site import PASSWORD, Site


@pytest.fixture(autouse=True)
def quick_retries_and_a_password(monkeypatch):
    monkeypatch.setattr("wassily.fetching.downloads._PAUSES", (0, 0))
    monkeypatch.setenv("PASSWORD", PASSWORD)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "reports"


@pytest.fixture
def site():
    with Site() as server:
        yield server


@pytest.fixture
def authority(tmp_path):
    """An office's own authority for certificates, whose file is authority.pem."""
    issuer = trustme.CA()
    issuer.cert_pem.write_to_path(tmp_path / "authority.pem")
    return issuer
