"""The incremental path against a recomputation from all claims."""

import random
from collections import Counter

import pytest

from collector.identity import ownership
from collector.identity import people as grouping
from collector.identity.claims import Link, claims_of
from collector.store.events import reading as events
from collector.store.forgetting import erasure
from collector.store.identity import checking, corrections, history, outcome, spans
from collector.store.people import journeys, profiles
from collector.store.writing.commit import Batch
from tests.support.identity import grouped, resolve
from tests.support.traffic import NOW, random_events


def correct_at_random(rng, database, project, sent):
    def work(db):
        standing = [c for c in corrections.list_corrections(db, project) if not c.withdrawn_at]
        struck = {Link(c.second, c.first) for c in standing if c.type == "strike"}
        links = sorted({Link(c.identifier, c.subject) for e in sent for c in claims_of(e)} - struck)
        known = spans.of_identifiers(db, project, {event.subject for event in sent})
        people = list(dict.fromkeys(known[key][0].person for key in sorted(known)))
        action = rng.choice(["join", "strike", "withdraw"])
        if action == "join" and len(people) > 1:
            corrections.join(db, project, tuple(rng.sample(people, 2)), None, NOW)
        elif action == "strike" and links:
            corrections.strike(db, project, rng.choice(links), None, NOW)
        elif standing:
            chosen = rng.choice(sorted(standing, key=lambda correction: correction[1:4]))
            corrections.withdraw(db, project, chosen.id, NOW)

    database.write(work)


def assert_as_recomputed(installation, client, sent):
    project = installation.stored(client)
    journeys.catch_up(installation.database, project, NOW)
    with installation.database.read() as db:
        stored = events.list_events(db, project, events.EventFilter(), 1000).items
        struck = {
            Link(c.second, c.first)
            for c in corrections.list_corrections(db, project)
            if c.type == "strike" and not c.withdrawn_at
        }
        joins = outcome.standing_joins(db, project)
        assert checking.check(db, project, lambda *_: None).differing == []
        counts = Counter(each.person_id for each in stored)
        loaded = profiles.load(db, project, counts, NOW)
        assert {id_: profile.activity.event_count for id_, profile in loaded.items()} == counts
        for person, count in counts.items():
            own = events.list_events(db, project, events.EventFilter(person=person), 1000).items
            assert len(own) == count

    named = {key for event in sent for key in event.identifiers}.union(*joins)
    owned, people = resolve(
        named, [c for e in sent for c in claims_of(e)], struck, joins, project.settings.strict
    )
    expected = [(e.id, people[owned.root_at(e.subject, e.occurred_at)]) for e in sent]
    assert grouped((each.event.id, each.person_id) for each in stored) == grouped(expected)

    staged = {row.id for row in installation.rows(client).get("people", [])}
    assert staged & counts.keys() == {id_ for id_ in loaded if loaded[id_].journey.stage}
    return stored


@pytest.mark.parametrize("seed", range(40))
def test_any_order_and_batching_gives_the_recomputed_people(
    installation, project, seed, monkeypatch
):
    rng = random.Random(seed)
    # A low limit makes shared identifiers common.
    monkeypatch.setattr(ownership, "MAX_SUBJECTS", rng.choice([2, 3, 50]))
    monkeypatch.setattr(grouping, "MAX_MEETINGS", rng.choice([2, 5, 500]))
    monkeypatch.setattr(grouping, "MAX_NAMES", rng.choice([1, 50]))
    # Short pages make the reader split a batch's times.
    monkeypatch.setattr(history, "_PAGE", rng.choice([1, 2, 64]))
    stored_project, waiting, sent = installation.stored(project), random_events(rng), []
    rng.shuffle(waiting)
    ids_given_out = set()

    while waiting:
        batch = [waiting.pop() for _ in range(min(len(waiting), rng.choice([1, 1, 2, 6])))]
        repeats = rng.sample(sent, min(len(sent), 1))
        installation.services.writer.commit(Batch(stored_project, batch + repeats))
        sent += batch
        if rng.random() < 0.25:
            correct_at_random(rng, installation.database, stored_project, sent)
        if rng.random() < 0.05:
            project.configure(strict=not stored_project.settings.strict)
            stored_project = installation.stored(project)
        if rng.random() < 0.2 or not waiting:
            stored = assert_as_recomputed(installation, project, sent)
            ids_given_out.update(each.person_id for each in stored)

    with installation.database.read() as db:
        assert all(spans.current_id(db, stored_project, id_) for id_ in ids_given_out)

    erased = rng.choice(stored).person_id
    erasure.erase(installation.database, stored_project, erased, NOW)
    others = {each.event.id for each in stored if each.person_id != erased}
    installation.services.writer.commit(Batch(stored_project, sent))
    assert_as_recomputed(installation, project, [event for event in sent if event.id in others])
