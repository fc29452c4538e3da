import pytest

from tests.server.desk import Desk
from tests.support.postgres import PostgresProcess, execute


@pytest.fixture(scope="session")
def postgres():
    with PostgresProcess() as process:
        yield process


@pytest.fixture
def postgres_url(postgres):
    execute(postgres.url(), "DROP SCHEMA IF EXISTS deserver CASCADE")
    return postgres.url()


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "store.db")
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def desk(location):
    with Desk(location) as opened:
        yield opened


@pytest.fixture
def sqlite_desk(tmp_path):
    with Desk(tmp_path / "store.db") as opened:
        yield opened
