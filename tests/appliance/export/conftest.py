import pytest

from tests.sites import small_site


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path / "site")


@pytest.fixture
def no_summary(monkeypatch):
    """Most of a small bundle's time goes into its PDF's typeface."""
    monkeypatch.setattr("appliance.export.bundle.summary_pdf", lambda *_: b"%PDF")
