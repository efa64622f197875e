"""The lake's and the database's reading of `who`, against a plain one of what the API gives."""

import random

import pytest

from collector import times
from collector.cohorts.everyone import Census
from collector.cohorts.language import Who
from collector.cohorts.one_person import cohorts_of
from collector.event import Geo, Isp
from collector.lake.engine import Limits
from collector.store.people import reading
from collector.times import DAY
from collector.triggers import OPERATORS
from tests.support.cohorts import create_cohort
from tests.support.traffic import START, embellish, random_events, send

NOW = START + 7 * DAY
FIELDS = [
    *("traits.a", "traits.b", "traits.team.size", "email", "user_id", "phone", "name", "id", "bot"),
    *("stage", "stages.signed_up", "stages.inactive", "account_ids", "event_count", "active_ms"),
    *("first_seen", "last_seen", "geo_info.country", "isp_info.autonomous_system_number"),
    *("first_touch.channel", "first_touch.utm.campaign", "first_touch.at", "company_domain"),
    *("account.traits.a", "account.traits.b", "account.id", "account.name", "account.revenue.USD"),
    *("account.billing_status", "account.people_count", "account.last_active"),
    *("account.first_seen", "account.first_touch.utm.campaign"),
]
PATTERNS = [
    *({}, {"name": "did"}, {"type": "pageview"}, {"type": "stage", "name": "engaged"}),
    *({"path": "/a"}, {"type": "pageview", "path": "/b c"}),
    {"where": [{"property": "revenue", "op": "gte", "value": 0.5}]},
]


def traffic(rng):
    events = embellish(rng, [e for _ in range(3) for e in random_events(rng, variety=25)])
    for number, event in enumerate(events):
        # No two at one moment, where either could be the first.
        event.id, event.occurred_at = str(number), event.occurred_at + number
        if event.type == "custom" and event.api == "outlit" and rng.random() < 0.5:
            event.type, event.name = "pageview", None
            event.path = rng.choice(["/a", "/a/", "/b%20c"])
            event.channel = rng.choice(["search", "direct", "internal"])
            event.utm = rng.choice([None, {"campaign": "spring"}, {"campaign": "7"}])
        if rng.random() < 0.3:
            event.geo, event.isp = Geo(country=rng.choice(["Peru", None])), Isp("Net", None, number)
        if rng.random() < 0.2:
            event.traits = {"name": rng.choice("xy"), "team": {"size": str(number)}, "a": [1, "z"]}
            event.account_traits = {"name": rng.choice([" x ", "", 3])}
        if rng.random() < 0.1:
            event.context = {"active": False}
    return events


def field(document, path):
    for step in path.split("."):
        document = document.get(step) if isinstance(document, dict) else None
    return document


def values(path, person, accounts):
    if not path.startswith("account."):
        return [field(person, path)]
    own = [accounts[id_] for id_ in person["account_ids"]] or [{}]
    return [field(account, path.removeprefix("account.")) for account in own]


def fits(pattern, event):
    page = event["path"] and event["path"].replace("%20", " ").rstrip("/")
    plain = event | {"path": page}
    return all(plain[name] == part for name, part in pattern.items() if name != "where") and all(
        OPERATORS[each["op"]](event["properties"].get(each["property"]), each["value"])
        for each in pattern.get("where", ())
    )


def holds(condition, person, accounts, events):
    if "did" not in condition:
        found = values(condition["property"], person, accounts)
        return any(OPERATORS[condition["op"]](each, condition.get("value")) for each in found)
    since = times.to_iso(NOW - condition.get("within_days", 999) * DAY)
    count = sum(
        event["person_id"] == person["id"]
        and not field(event, "client.bot")
        and event["occurred_at"] >= since
        and fits(condition["did"], event)
        for event in events
    )
    least = condition.get("at_least", 0 if "at_most" in condition else 1)
    return least <= count <= condition.get("at_most", count)


def random_condition(rng, path, people, accounts):
    if path is None:
        bounds = [{}, {"at_most": 0}, {"at_least": 2}, {"at_least": 1, "at_most": 2}]
        days = rng.choice([{}, {"within_days": rng.randint(1, 7)}])
        return {"did": rng.choice(PATTERNS), **rng.choice(bounds), **days}
    seen = [each for person in people for each in values(path, person, accounts)]
    seen = [part for each in seen for part in (each if isinstance(each, list) else [each])]
    value = rng.choice([each for each in seen if each is not None] or ["none"])
    ops = ["equals", "equals", "not_equals", "contains", "in", "exists", "missing"]
    op = rng.choice(ops + ["gt", "gte", "lt", "lte"] * (type(value) in (int, float)))
    if op in ("exists", "missing"):
        return {"property": path, "op": op}
    return {"property": path, "op": op, "value": [value, "x"] if op == "in" else value}


@pytest.mark.parametrize("seed", range(3))
def test_membership_is_what_the_conditions_say(installation, project, monkeypatch, seed):
    monkeypatch.setattr(times, "now", lambda: NOW)
    rng = random.Random(f"{seed} {installation.database.engine.name}")
    send(rng, installation, project, traffic(rng))
    people = [project.get(f"people/{person['id']}") for person in project.people()]
    accounts, events = {each["id"]: each for each in project.all("accounts")}, project.events()

    expected, paths = {}, [*FIELDS, *[None] * 12]
    for path in paths:
        chosen = [path, *rng.sample(paths, rng.choice([0, 0, 1]))]
        who = [random_condition(rng, each, people, accounts) for each in chosen]
        cohort = create_cohort(project, *who)
        expected[cohort["id"]] = (
            who,
            [
                person["id"]
                for person in people
                if not person["bot"] and all(holds(each, person, accounts, events) for each in who)
            ],
        )
    assert sum(0 < len(ids) < len(people) / 2 for _, ids in expected.values()) > 10

    stored = installation.stored(project)
    with installation.database.read() as db:
        loaded = reading.load(db, stored, [person["id"] for person in people], NOW)
        theirs = {each.id: {c.id for c in cohorts_of(db, stored, each, NOW)} for each in loaded}
    together = members_in_one_pass(installation, stored, [who for who, _ in expected.values()])
    for (cohort, (who, ids)), in_lake in zip(expected.items(), together, strict=True):
        assert [id_ for id_ in theirs if cohort in theirs[id_]] == ids, who
        assert in_lake == set(ids), who
    for cohort, (who, ids) in rng.sample(sorted(expected.items()), 6):
        assert [person["id"] for person in project.people(cohort=cohort)] == ids, who


def members_in_one_pass(installation, project, whos):
    census = Census(project, [*map(Who.from_json, whos)], NOW)
    rows = installation.services.lake.ask(project, lambda e: e.run(census.people()), Limits())
    return [{row[1] for row in rows if row[3 + place]} for place in range(len(whos))]
