"""Export and import."""

import csv
import io
import json

import pytest

from tests.support.client import event

AT = 1_790_000_000_000


@pytest.fixture
def run_import(on_sqlite, tmp_path):
    def run(project, data):
        (tmp_path / "events.ndjson").write_bytes(data)
        return on_sqlite.cli("import", tmp_path / "events.ndjson", "--project", project.id)

    return run


def test_an_export_imports_as_it_was(on_sqlite, run_import):
    source, target = on_sqlite.new_project(), on_sqlite.new_project()
    source.browser(
        "v",
        event(path="/?utm_source=x&token=t", timestamp=AT, title="Café"),
        event("form", formFields={"password": "x", "a": "b"}, timestamp=AT),
        event("identify", email="ana@example.com", traits={"a": 2**70}, timestamp=AT + 1),
        event("engagement", activeTimeMs=5, totalTimeMs=6, timestamp=AT + 2),
        event("billing", status="paid", stripeCustomerId="cus_1", timestamp=AT + 3),
        sessionId="s",
        headers={"X-Forwarded-For": "203.0.113.7"},
    )
    source.backend(event("identify", userId="u", customerId="c", customerTraits={"b": 1}))
    exported = source.api("GET", "export").content
    assert on_sqlite.cli("export", "--project", source.id).stdout_bytes == exported

    assert run_import(target, exported).output == "6 stored, 0 already there, 0 refused.\n"
    assert run_import(target, exported).output == "0 stored, 6 already there, 0 refused.\n"
    for what, own in ("events", "person_id"), ("people", "id"), ("accounts", "none"):
        first, second = ([item | {own: 0} for item in each.all(what)] for each in (source, target))
        assert first == second


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_bad_line_is_reported_and_the_rest_go_in(on_sqlite, run_import, encoding):
    project = on_sqlite.new_project()
    good = '{"name": "café", "occurred_at": "2026-03-01T10:00:00Z", "user_id": 7}'
    nobody = '{"name": "x", "occurred_at": "2026-03-01"}'
    lines = [good, "", "{oops", good, '{"name": "x", "user_id": 7}', nobody, "[]"]
    data = "\r\n".join(lines).encode(encoding)

    result = run_import(project, data)
    assert result.exit_code == 1
    assert [line[:7] for line in result.stderr.splitlines()] == [f"line {n}:" for n in (3, 5, 6, 7)]
    assert "line 5: occurred_at: Missing" in result.stderr
    assert "0 stored, 2 already there, 4 refused" in run_import(project, data).output
    assert [stored["name"] for stored in project.events()] == ["café", "café"]


def test_a_line_keeps_to_the_limits_of_a_body(on_sqlite, run_import):
    line = '{{"name": "x", "occurred_at": "2026-03-01", "user_id": 7, "properties": {{"a": {}}}}}'
    values = [0] * 500_000, "[" * 40 + "]" * 40, 1
    result = run_import(on_sqlite.new_project(), "\n".join(map(line.format, values)).encode())
    assert "line 1: The line holds more than 500,000 values" in result.stderr
    assert "line 2: The line nests objects and arrays more than 32 levels" in result.stderr
    assert "1 stored" in result.output


def test_a_legacy_code_page_is_named_not_guessed(on_sqlite, run_import):
    line = '{"name": "café", "occurred_at": "2026-03-01", "user_id": 7}'
    assert "not valid UTF-8" in run_import(on_sqlite.new_project(), line.encode("cp1252")).stderr


def test_text_stays_text_in_a_spreadsheet(project):
    titles = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", 'a;=1,"b"\nc']
    project.backend(*(event(userId="u", title=title) for title in titles))
    text = project.api("GET", "export", params={"format": "csv"}).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text, newline="")))[::-1]
    assert [row["title"] for row in rows] == [*(f"'{title}" for title in titles[:-1]), titles[-1]]
    assert {row["user_id"] for row in rows} == {"u"}


def test_one_person_is_exported_over_many_pages(on_sqlite):
    project = on_sqlite.new_project()
    project.backend(event(userId="other"), *(event(email="ana@example.com") for _ in range(1100)))
    result = on_sqlite.cli("export", "--person", "ana@example.com", "--project", project.id)
    assert len({json.loads(line)["id"] for line in result.stdout.splitlines()}) == 1100


def test_a_full_disk_or_a_garbled_argument_ends_in_a_sentence(on_sqlite):
    project = on_sqlite.new_project()
    project.backend(event(userId="u"))
    for arguments, cause in (["-o", "/dev/full"], "No space"), (["--name", "caf\udce9"], "UTF-8"):
        result = on_sqlite.cli("export", "--project", project.id, *arguments)
        assert (result.exit_code, cause in result.output) == (1, True)
