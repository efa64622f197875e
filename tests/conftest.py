"""Tests share an installation and get a project of their own, unless they ask for a new one."""

import os
from contextlib import ExitStack, closing

import pytest
from hypothesis import settings

from tests.support import citus
from tests.support.geo import write_city_db, write_isp_db
from tests.support.installation import Installation
from tests.support.postgres import Postgres, find_programs
from tests.support.processes import Server

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--citus", action="store_true", help="use a Citus cluster as PostgreSQL")


def pytest_configure(config):
    if config.option.citus and not citus.is_installed():
        raise pytest.UsageError(
            "Citus is not installed for this PostgreSQL; install it, or put the bin folder of a"
            " PostgreSQL that has it first on PATH."
        )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def postgres(pytestconfig):
    if find_programs() is None:
        pytest.skip("needs the system package postgresql")
    with closing(citus.Citus() if pytestconfig.option.citus else Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def geo_files(tmp_path_factory):
    """Settings for small geo files that know the documentation ranges."""
    folder = tmp_path_factory.mktemp("geo")
    write_city_db(folder / "city.mmdb")
    write_isp_db(folder / "isp.mmdb")
    return {"geo_db": folder / "city.mmdb", "isp_db": folder / "isp.mmdb"}


@pytest.fixture(scope="session")
def on_sqlite(tmp_path_factory, geo_files):
    with closing(Installation(data=tmp_path_factory.mktemp("data"), **geo_files)) as shared:
        yield shared


@pytest.fixture(scope="session")
def on_postgres(tmp_path_factory, geo_files, postgres):
    data, url = tmp_path_factory.mktemp("data"), postgres.new_database()
    with closing(Installation(data=data, database_url=url, **geo_files)) as shared:
        yield shared


@pytest.fixture(params=["sqlite", "postgres"])
def backend(request):
    return request.param


@pytest.fixture
def installation(request, backend):
    """The shared installation, once on each database."""
    return request.getfixturevalue(f"on_{backend}")


@pytest.fixture
def project(installation):
    """A new project, once on each database."""
    return installation.new_project()


@pytest.fixture
def database_url(request, backend):
    """The setting for a new, empty database of each kind."""
    return request.getfixturevalue("postgres").new_database() if backend == "postgres" else None


@pytest.fixture
def new_installation(tmp_path, geo_files):
    """Makes an installation of the test's own, with the given settings."""
    with ExitStack() as stack:
        yield lambda **given: stack.enter_context(
            closing(Installation(**{"data": tmp_path / "data", **geo_files, **given}))
        )


@pytest.fixture
def start_server(tmp_path, geo_files):
    """Starts a real server of the test's own, with the given settings."""
    with ExitStack() as stack:
        yield lambda **given: stack.enter_context(
            closing(Server(**{"data": tmp_path / "data", **geo_files, **given}))
        )


@pytest.fixture(scope="session")
def server(tmp_path_factory, geo_files):
    """A real server on SQLite, shared by tests that each call `new_project`."""
    with closing(Server(tmp_path_factory.mktemp("server") / "data", **geo_files)) as shared:
        yield shared
