from types import SimpleNamespace

import pytest

from collector import times


@pytest.fixture
def workers(installation, new_installation):
    """Two applications on the database of `project`, each with a writer of its own."""
    settings = installation.settings
    return installation, new_installation(data=settings.data, database_url=settings.database_url)


@pytest.fixture
def one_project(on_sqlite):
    """For what the database has no part in."""
    return on_sqlite.new_project()


@pytest.fixture
def unavailable(new_installation):
    """A project whose collector can store nothing more."""
    installation = new_installation()
    project = installation.new_project()
    installation.services.writer.close()
    return project


@pytest.fixture
def clock(monkeypatch):
    """Stands still at `clock.now`, 18 seconds into a minute."""
    state = SimpleNamespace(now=times.from_iso("2026-06-15T10:30:18Z"))
    monkeypatch.setattr(times, "now", lambda: state.now)
    return state
