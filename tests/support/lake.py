"""Reading the lake, and holding it against what the API says."""

import io
import json
from collections import defaultdict
from datetime import datetime, timedelta

from arro3.io import read_parquet

from collector.cli.results import as_json
from collector.lake.engine import Limits


def query(installation, project, sql):
    """As `collector sql --format json` would give it."""

    def answer(engine):
        return json.loads(b"".join(as_json(*engine.select(sql))))

    return installation.services.lake.ask(installation.stored(project), answer, Limits())


def rows_in(content):
    """A Parquet file's rows, read without DuckDB."""
    batches = read_parquet(io.BytesIO(content))
    return [row for batch in batches for row in batch.to_struct_array().to_pylist()]


def files_under(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def text_of(files):
    """All that the files hold, decompressed."""
    return repr([rows_in(c) if c.startswith(b"PAR1") else c for c in files.values()])


def assert_equals_database(ask, project):
    """`ask` takes SQL, and gives a list of objects."""
    events = project.events()
    expected = {
        "events": [*map(_event, events)],
        "visits": [*_visits(events)],
        "people": [_person(person, events) for person in project.people()],
        "accounts": [*map(_account, project.all("accounts"))],
    }
    for table, rows in expected.items():
        found = ask(f"SELECT {', '.join(rows[0]) if rows else '*'} FROM {table}")
        assert sorted(row["id"] for row in found) == sorted(row["id"] for row in rows), table
        by_id = {row["id"]: row for row in found}
        for row in rows:
            wrong = {
                k: (by_id[row["id"]][k], v) for k, v in row.items() if by_id[row["id"]][k] != v
            }
            assert not wrong, f"{table} {row['id']}, in the lake and in the database: {wrong}"


def _same(item, names):
    return {name: item[name] for name in names.split()}


def _keys(item):
    return [f"{each['kind']}:{each['value']}" for each in item["identifiers"]]


def _event(event):
    own = _same(
        event,
        "id occurred_at received_at type name api source verified signed version person_id"
        " account_id visitor_id session_id url path title referrer channel properties traits"
        " account_traits ip",
    )
    return own | {
        "identifiers": _keys(event),
        "notes": event["notes"] or None,
        "utm_campaign": (event["utm"] or {}).get("campaign"),
        "country": (event["geo_info"] or {}).get("country"),
        "isp": (event["isp_info"] or {}).get("isp"),
        "browser": (event["client"] or {}).get("browser"),
        "bot": (event["client"] or {}).get("bot", False),
    }


def _person(person, events):
    own = _same(
        person,
        "id email user_id phone name traits stage account_ids company_domain last_seen",
    )
    theirs = [event for event in events if event["person_id"] == person["id"]]
    own["event_count"] = len(theirs)
    own["active_ms"] = sum(event["properties"].get("activeTimeMs", 0) for event in theirs)
    own["bot"] = {(event["client"] or {}).get("bot") for event in theirs} == {True}
    stages = "discovered", "signed_up", "activated", "engaged", "inactive"
    reached = {f"{stage}_at": person["stages"].get(stage) for stage in stages}
    return own | reached | {"identifiers": _keys(person)}


def _account(account):
    own = _same(account, "id traits billing_status people_count first_seen last_seen")
    history = [_same(step, "status at") for step in account["billing_history"]]
    return own | {"identifiers": _keys(account), "billing_history": history}


def _visits(events):
    by_browser = defaultdict(list)
    for event in (e for e in events if e["source"] == "client" and e["visitor_id"]):
        visits = by_browser[event["visitor_id"]]
        if not visits or _time(event) - _time(visits[-1][-1]) > timedelta(minutes=30):
            visits.append([])
        visits[-1].append(event)
    for visit in (visit for visits in by_browser.values() for visit in visits):
        views = [event for event in visit if event["type"] == "pageview"]
        yield _same(visit[0], "id person_id visitor_id") | {
            "started_at": visit[0]["occurred_at"],
            "ended_at": visit[-1]["occurred_at"],
            "events": len(visit),
            "pageviews": len(views),
            "landing_page": views[0]["path"] if views else None,
            "channel": views[0]["channel"] if views else None,
        }


def _time(event):
    return datetime.fromisoformat(event["occurred_at"])
