from contextlib import closing

import pytest

from collector import times
from tests.support.flows import Flows
from tests.support.installation import Installation
from tests.support.receivers import Meta, Receiver, TikTok


@pytest.fixture
def receiver():
    with closing(Receiver()) as listening:
        yield listening


@pytest.fixture(scope="session")
def platforms():
    with closing(Meta()) as meta, closing(TikTok()) as tiktok:
        yield meta, tiktok


@pytest.fixture(scope="session")
def sending_installation(request, tmp_path_factory, geo_files, platforms):
    """Gives the installation on a database, which may call loopback and knows the stand-ins."""
    made = {}

    def on(backend):
        if backend not in made:
            postgres = request.getfixturevalue("postgres") if backend == "postgres" else None
            made[backend] = Installation(
                data=tmp_path_factory.mktemp("data"),
                database_url=postgres and postgres.new_database(),
                private_destinations="allow",
                meta_url=f"{platforms[0].url}/v26.0",
                tiktok_url=f"{platforms[1].url}/open_api/v1.3",
                **geo_files,
            )
        return made[backend]

    yield on
    for installation in made.values():
        installation.close()


@pytest.fixture
def flows(sending_installation, backend):
    """A new project, once on each database."""
    return Flows(sending_installation(backend))


@pytest.fixture
def sqlite_flows(sending_installation):
    """For behaviour in which the database has no part."""
    return Flows(sending_installation("sqlite"))


@pytest.fixture
def advance(monkeypatch):
    """Moves the collector's clock on by some milliseconds."""

    def by(milliseconds):
        before = times.now
        monkeypatch.setattr(times, "now", lambda: before() + milliseconds)

    return by
