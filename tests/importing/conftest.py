import pytest

from tests.browser import chromium, phone  # noqa: F401
from tests.importing.files import MILL, Importer, epoch


@pytest.fixture
def client(site):
    site.now_ms = 1000 * epoch(3 * 1440)
    return site.api()


@pytest.fixture
def mill(site, client):
    return Importer(site, client, text=MILL)


@pytest.fixture
def sheller(site, client):
    """Its doser fills bags."""
    return Importer(site, client, model="pea-sheller")
