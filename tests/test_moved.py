import subprocess
import sys
from importlib import import_module

import pytest

from collector import times
from collector.moved import LEFT, MOVED
from tests.support.client import event


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_what_the_new_one_does(old, new):
    former, present = import_module(f"collector.{old}"), import_module(f"collector.{new}")
    defined = [
        name
        for name, value in vars(present).items()
        if getattr(value, "__module__", None) == present.__name__ or name.isupper()
    ]
    assert defined
    assert all(getattr(former, name) is getattr(present, name) for name in defined)


def test_a_program_written_for_the_old_paths_runs():
    program = (
        "from collector.store.events import EventFilter\n"
        "from collector.store import people, projects\n"
        "from collector.store.commit import Batch\n"
        "import collector.store.database\n"
        "print(people.Person.__name__, collector.store.database.SQLITE_FILE)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"Person collector.db\n"


@pytest.mark.parametrize("module", LEFT)
def test_a_name_that_left_its_module_is_still_found_there(module):
    found = import_module(f"collector.{module}")
    assert all(callable(getattr(found, name)) for name in LEFT[module])
    assert not hasattr(found, "never_there")


def test_the_former_ways_to_read_figures_and_accounts_still_answer(installation, project):
    old = {name: import_module(f"collector.store.{name}") for name in ("overview", "journeys")}
    overview, accounts = old["overview"], import_module("collector.store.accounts.reading")
    day = times.day_of(times.now()) - 1
    at = {"timestamp": day * times.DAY}
    stay = event("engagement", "/a", activeTimeMs=900, totalTimeMs=900, sessionId="s", **at)
    project.browser("v", event(path="/a", **at), event(path="/b", **at), stay)
    project.browser("w", event(path="/a", **at), event("identify", userId="u", **at))
    project.backend(event("billing", status="paid", customerId="c", **at))
    stored = installation.stored(project)
    old["journeys"].catch_up(installation.database, stored, times.now())

    with installation.database.read() as db:
        assert overview.daily(db, stored, day - 1, day) == [
            (day - 1, 0, 0, 0, 0, 0),
            (day, 2, 1, 6, 3, 0),
        ]
        funnel = overview.funnel(db, stored, day)
        assert (funnel.visitors, funnel.reached["signed_up"], funnel.inactive) == (2, 1, 0)
        pages = overview.top(db, stored, overview.Dimension.PAGE, day, 5)
        assert pages == [("/a", 2, 900), ("/b", 1, 0)]
        (account,) = accounts.list_accounts(db, stored, 10).items
        assert account == accounts.get(db, stored, "c")
        histories = accounts.billing_histories(db, stored, {account.key: account.keys})
        assert [change.status for change in histories[account.key]] == ["paid"]
