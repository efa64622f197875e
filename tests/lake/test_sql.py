"""`collector sql`."""

import csv
import io
import json
import re
import shlex
from contextlib import closing

import pytest

from collector import times
from collector.lake.engine import Engine, Limits, OverLimitError
from collector.times import DAY, HOUR, MINUTE, to_iso
from tests.support.client import event
from tests.support.dialects import privy, segment
from tests.support.docs import DOCS

AT = times.now() - DAY


@pytest.fixture
def project(on_sqlite):
    return on_sqlite.new_project()


@pytest.fixture
def sql(on_sqlite, project):
    return lambda *given, **options: on_sqlite.cli(
        "sql", "--project", project.id, *given, **options
    )


@pytest.fixture
def ask(sql):
    def as_json(query):
        result = sql(query, "--format", "json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return as_json


def test_an_empty_project_has_every_table(ask):
    for table in "events", "visits", "people", "accounts", "identities":
        assert ask(f"FROM {table}") == []


def test_a_merge_and_its_undoing_show_at_once_and_rewrite_no_event(on_sqlite, project, ask):
    project.browser("v", event(timestamp=AT))
    project.browser("w", event(timestamp=AT + 1))
    counts = "SELECT count(DISTINCT person_id) AS n, (SELECT count(*) FROM people) AS m FROM events"
    assert ask(counts) == [{"n": 2, "m": 2}]
    folder = on_sqlite.services.lake.folder(on_sqlite.stored(project)).path
    files = set(folder.glob("events-*"))

    both = [person["id"] for person in project.people()]
    join = project.api("POST", "corrections/join", json={"people": both}).json()
    assert ask(counts) == [{"n": 1, "m": 1}]
    assert ask("SELECT first_seen, last_seen FROM people") == [
        {"first_seen": to_iso(AT), "last_seen": to_iso(AT + 1)}
    ]
    project.api("DELETE", f"corrections/{join['id']}")
    assert ask(counts) == [{"n": 2, "m": 2}]
    assert set(folder.glob("events-*")) == files


def test_a_person_turns_inactive_with_no_change_to_the_database(project, ask, monkeypatch):
    project.browser("v", event("identify", userId="u1"))
    assert ask("SELECT stage FROM people") == [{"stage": "signed_up"}]
    later = times.now() + 31 * DAY
    monkeypatch.setattr(times, "now", lambda: later)
    assert ask("SELECT stage FROM people") == [{"stage": "inactive"}]


def test_a_visit_takes_its_source_from_its_first_pageview(project, ask):
    landing = {"url": "https://www.example.com/caf%C3%A9/", "referrer": "https://www.bing.com/"}
    project.browser("v", event("custom", eventName="x", timestamp=AT), event(timestamp=AT + HOUR))
    tagged = {"url": "https://example.com/?utm_source=news&utm_campaign=spring"}
    project.browser("v", event(timestamp=AT + 3 * HOUR) | tagged)
    assert len(ask("FROM visits")) == 3

    project.browser("v", event(path="/caf%C3%A9/", timestamp=AT + 30 * MINUTE) | landing)
    found = ask("SELECT events, host, landing_page, source, campaign FROM visits ORDER BY ended_at")
    assert [tuple(visit.values()) for visit in found] == [
        (3, "example.com", "/café", "bing.com", None),
        (1, "example.com", "/", "news", "spring"),
    ]


def test_properties_are_json_and_revenue_is_exact(project, ask):
    odd = {"plan": "pro", "deep": {"list": [1, None, "é\u2028'\""]}, "huge": 10**30}
    for properties in (
        odd | {"revenue": 0.1, "currency": "usd"},
        {"revenue": "0.2", "currency": "USD"},
        {"revenue": 1e300, "currency": "USD"},
        {"revenue": {"no": "number"}, "currency": 5},
    ):
        project.backend(event("custom", eventName="paid", userId="u", properties=properties))

    (found,) = ask("SELECT properties FROM events WHERE properties->>'plan' = 'pro'")
    assert odd.items() <= found["properties"].items()
    assert ask("SELECT sum(revenue) AS sum FROM events WHERE currency = 'USD'") == [{"sum": 0.3}]


def test_a_passive_event_is_no_activity(project, ask):
    said = {"type": "identify", "anonymousId": "v", "userId": "u", "context": {"active": False}}
    segment(project, said, secret=False)
    assert ask("SELECT passive FROM events") == [{"passive": True}]
    assert ask("SELECT event_count, last_seen, user_id FROM people") == [
        {"event_count": 0, "last_seen": None, "user_id": "u"}
    ]
    assert ask("FROM visits") == []


def test_a_huge_trait_stays_on_its_event_alone(project, ask):
    traits = {"essay": "x" * 40_000, "plan": "pro"}
    project.backend(event("identify", userId="u", traits=traits))
    assert ask("SELECT traits FROM people") == [{"traits": {"plan": "pro"}}]
    assert ask("SELECT traits FROM events") == [{"traits": traits}]


def test_an_event_from_before_1970_has_its_time(project, ask):
    project.backend(event("custom", eventName="old", userId="u", timestamp=-DAY * 40_000))
    assert ask("SELECT occurred_at FROM events") == [
        {"occurred_at": project.events()[0]["occurred_at"]}
    ]


def test_every_kind_of_value_is_json(ask):
    query = """SELECT 1.50 AS a, 2 AS a, DATE '2026-01-02' AS day, INTERVAL 90 SECOND AS time,
        'nan'::DOUBLE AS nan, {'k': [MAP {1: 'x'}]} AS nested, 2::HUGEINT << 100 AS huge"""
    assert ask(query) == [
        {"a": 1.5, "a_1": 2, "day": "2026-01-02", "time": 90, "nan": None}
        | {"nested": {"k": [{"1": "x"}]}, "huge": 2**101}
    ]


def test_a_visitors_text_stays_text(project, sql):
    title = '=SUM(A1);"x",\u202e\x9b2J'
    project.backend(event("custom", eventName="x", userId="u", properties={"title": title}))
    query = "SELECT properties->>'title' AS title, -1 AS n, NULL AS nothing FROM events"

    rows = list(csv.reader(io.StringIO(sql(query, "--format", "csv").stdout)))
    assert rows == [["title", "n", "nothing"], [f"'{title}", "-1", ""]]
    assert sql("-", input=query).stdout.splitlines() == [
        "title                      n   nothing",
        '=SUM(A1);"x",\\u202e\\x9b2J  -1  -',
    ]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("SELEC 1", "syntax error"),
        ("SELECT nmae FROM events", '"name"'),
        ("FROM event", '"events"'),
        ("SELECT name::INTEGER FROM events", "Could not convert"),
        ("", "one query"),
        ("SELECT 1; SELECT 2", "one query"),
        ("DELETE FROM events", "only reads"),
        ("COPY events TO 'events.csv'", "only reads"),
        (f"FROM read_text('{__file__}')", "disabled"),
    ],
)
def test_a_mistake_gets_a_plain_message(project, sql, query, said):
    privy(project)
    result = sql(query)
    assert (result.exit_code, result.stdout) == (1, "")
    assert said in result.stderr
    assert "Traceback" not in result.stderr


def test_no_extension_is_ever_fetched(ask):
    names = "autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access"
    found = ask(f"SELECT value FROM duckdb_settings() WHERE name IN {names}")
    assert found == [{"value": "false"}] * 3


@pytest.mark.parametrize(
    ("query", "limit", "said"),
    [
        ("SELECT sum(range % 7) FROM range(1e13::BIGINT)", "--timeout=0.5", "ran for over 0.5 s"),
        ("FROM range(1e13::BIGINT)", "--timeout=0.5", "ran for over 0.5 s"),
        ("SELECT list(range) FROM range(1e8::BIGINT)", "--memory=50", "50 MB of memory"),
    ],
)
def test_a_query_over_a_limit_is_stopped(sql, query, limit, said):
    result = sql(query, limit)
    assert (result.exit_code, result.stdout) == (1, "")
    assert said in result.stderr


def test_no_statement_starts_once_the_time_is_up(tmp_path):
    with closing(Engine(tmp_path, Limits(seconds=0))) as engine:
        for _ in range(3):
            with pytest.raises(OverLimitError, match="ran for over 0 s"):
                engine.run("SELECT 1")


def test_the_manual_names_every_column_and_its_examples_run(sql, ask):
    manual = (DOCS / "lake.md").read_text()
    for table in "events", "visits", "people", "accounts", "identities":
        names = [column["column_name"] for column in ask(f"DESCRIBE {table}")]
        assert [name for name in names if f"`{name}`" not in manual] == []
    examples = re.findall(r"collector sql (\".*)", manual + (DOCS.parent / "README.md").read_text())
    assert {sql(*shlex.split(example)).exit_code for example in examples} == {0}


def test_pivot_describe_and_explain_work(project, sql, ask):
    project.browser("v", event(), event())
    assert ask("PIVOT (SELECT type FROM events) ON type") == [{"pageview": 2}]
    assert "person_id" in sql("DESCRIBE events").stdout
    assert sql("EXPLAIN FROM events").stdout.count("\n") > 10
