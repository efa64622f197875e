"""Every derived table is a function of the events that remain."""

import random

import pytest
from sqlalchemy import delete, update

from collector.identity import accounts as account_rules
from collector.identity import ownership
from collector.store.events import reading as events
from collector.store.forgetting import erasure
from collector.store.identity import checking
from collector.store.tables import metadata
from collector.store.writing.derived import DERIVED
from tests.support.traffic import (
    NOW,
    comparable_rows,
    embellish,
    random_events,
    send,
    with_digests_and_contacts,
)

# What senders, operators and deliveries wrote, which no event can give again.
NOT_DERIVED = {
    *("events", "event_versions", "corrections", "rejections", "tombstones", "horizons"),
    *("alias_users", "event_schemas", "rate_windows", "layers_apps", "layers_replies"),
    *("keys", "sources", "flows", "deliveries", "turns", "cohorts", "rolls", "journal"),
    "saved_reports",
}


@pytest.fixture(params=range(20))
def rng(request, monkeypatch):
    seeded = random.Random(request.param)
    monkeypatch.setattr(ownership, "MAX_SUBJECTS", seeded.choice([3, 50]))
    monkeypatch.setattr(account_rules, "MAX_LINKS", seeded.choice([2, 100]))
    return seeded


def test_every_table_of_a_project_is_in_the_list_or_is_not_derived():
    listed = [table.name for kind in DERIVED for table in kind.TABLES]
    of_projects = [name for name, table in metadata.tables.items() if "project" in table.c]
    assert sorted([*listed, *NOT_DERIVED]) == sorted(of_projects)


def test_erasing_leaves_the_rows_of_never_having_received(installation, rng):
    sent = with_digests_and_contacts(rng, embellish(rng, random_events(rng)))
    project, neighbour, spared = (installation.new_project() for _ in range(3))
    for each in project, neighbour:
        send(rng, installation, each, sent)
    assert comparable_rows(installation, project) == comparable_rows(installation, neighbour)
    untouched, stored = installation.rows(neighbour), installation.stored(project)

    with installation.database.read() as db:
        listed = events.list_events(db, stored, events.EventFilter(), 1000).items
    person = rng.choice([each.person_id for each in listed if each.person_id])
    erasure.erase(installation.database, stored, person, NOW)

    others = {each.event.id for each in listed if each.person_id != person}
    send(rng, installation, spared, [event for event in sent if event.id in others])
    left = comparable_rows(installation, project)
    assert left.pop("tombstones")
    assert left == comparable_rows(installation, spared)
    assert installation.rows(neighbour) == untouched
    with installation.database.read() as db:
        for each in project, neighbour:
            assert checking.check(db, installation.stored(each), lambda *_: None).differing == []


@pytest.mark.parametrize(
    "table",
    [t for kind in DERIVED for t in kind.TABLES if t.name != "people"],
    ids=str,
)
def test_a_rebuild_restores_a_table_that_was_lost(installation, project, table):
    rng = random.Random(7)
    sent = [event for _ in range(3) for event in embellish(rng, random_events(rng, 0.3, 8))]
    for number, event in enumerate(sent):
        event.id = str(number)
    with_digests_and_contacts(rng, sent)
    send(rng, installation, project, sent)
    whole, number = comparable_rows(installation, project), installation.stored(project).number
    assert table.name in {*whole, "former_ids", "stale_people"}

    installation.database.write(
        lambda db: db.execute(delete(table).where(table.c.project == number))
    )
    assert installation.cli("identity", "rebuild", "--project", project.id).exit_code == 0
    assert comparable_rows(installation, project) == whole


@pytest.mark.parametrize(
    ("table", "damage"),
    [("spans", {"person": "x"}), ("spans", {"root": "user_id:2"}), ("links", {"struck": True})],
)
def test_a_check_finds_damage_and_a_rebuild_mends_it(installation, project, table, damage):
    rng, table = random.Random(3), metadata.tables[table]
    send(rng, installation, project, random_events(rng, 0.3, 6))
    whole, number = comparable_rows(installation, project), installation.stored(project).number
    spoil = update(table).where(table.c.project == number).values(damage)
    installation.database.write(lambda db: db.execute(spoil))

    def rebuild(*options):
        return installation.cli("identity", "rebuild", "--project", project.id, *options)

    assert rebuild("--check").exit_code == 1
    assert "were mended" in rebuild().output
    assert "none differ" in rebuild("--check").output
    assert comparable_rows(installation, project)["spans"] == whole["spans"]
