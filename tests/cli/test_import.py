"""Files as people save them."""

import gzip
import json
import os
import subprocess

import pytest

from collector.backfill import json_rows
from tests.support.client import event
from tests.support.dialects import (
    aira,
    aira_event,
    erase,
    layers,
    layers_event,
    permutive,
    permutive_event,
    privy,
    segment,
    segment_message,
)
from tests.support.processes import COMMAND

CONTACTS = "email,name,company\nana@example.com,Ana Muñoz,Acme\nbo@example.com,Bo,\n"
PEOPLE = {
    "ana@example.com": {"name": "Ana Muñoz", "company": "Acme"},
    "bo@example.com": {"name": "Bo"},
}
EVENTS = [{"name": f'"}}],{n}\\', "occurred_at": f"2026-03-0{n}", "user_id": 7} for n in (1, 2, 3)]
LINES = [json.dumps(each) for each in EVENTS]


@pytest.fixture
def project(on_sqlite):
    return on_sqlite.new_project()


@pytest.fixture
def run(on_sqlite, project, tmp_path):
    def run(data, *options, saved_at=None):
        file = tmp_path / "file"
        file.write_bytes(data.encode() if isinstance(data, str) else data)
        if saved_at:
            os.utime(file, (saved_at, saved_at))
        return on_sqlite.cli("import", file, "--project", project.id, *options)

    return run


def traits_by_email(project):
    return {person["email"]: person["traits"] for person in project.people()}


@pytest.mark.parametrize(
    "data",
    [
        CONTACTS,
        *(CONTACTS.replace(",", separator) for separator in (";", "\t", "|", ", ", " ; ")),
        *(CONTACTS.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n", ",,\n")),
        *(CONTACTS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        gzip.compress(CONTACTS.encode("utf-16"), mtime=0),
        "List,March\nExported by,cy@example.com\n\n" + CONTACTS,
        "sep=;\n" + CONTACTS.replace(",", ";"),
        "Contacts, by name; March\n\nEmails,,\n" + CONTACTS + "# end of list\n",
        CONTACTS.replace("email,name,company", '" E-Mail Address ",FULL NAME,Organisation'),
        CONTACTS.replace(" Muñoz", "\xa0Mun\u0303oz\0"),
        CONTACTS.replace("email", "Sähköposti"),
        CONTACTS.replace("bo@", "Email,Name,Company\nbo@").rstrip(),
    ],
    ids=lambda data: ascii(data)[:30],
)
def test_contacts_however_they_are_saved(run, project, data):
    result = run(data)
    assert (result.exit_code, result.stdout) == (0, "2 stored, 0 already there, 0 refused.\n")
    assert traits_by_email(project) == PEOPLE
    assert run(CONTACTS).stdout == "0 stored, 2 already there, 0 refused.\n"


def test_a_contact_joins_its_person_and_account_and_keeps_its_text(run, project):
    project.browser("v", event("identify", email="ana@example.com"))
    result = run(
        "User ID,Email,Work email,Mobile,Customer ID,ZIP Code,firstName,Password,Notes\n"
        '42.0,Ana@example.com,ana@acme.example,\'+1 415 555 0142,c1,00123,Ana,plum-42,"a,\n""b"""\n'
    )
    assert result.stderr == "Left out, as secret: password.\n"
    ana = project.person(visitor_id="v")
    assert (ana["user_id"], ana["phone"], ana["account_ids"]) == ("42", "+14155550142", ["c1"])
    assert ana["traits"] == {
        "work_email": "ana@acme.example",
        "zip_code": "00123",
        "firstName": "Ana",
        "notes": 'a,\n"b"',
    }


def test_a_contact_has_not_been_seen(run, project):
    for day, email in (1, "ana@example.com"), (2, "cy@example.com"):
        project.backend(event("identify", email=email, timestamp=f"2026-03-0{day}T00:00:00Z"))
    run(CONTACTS)
    assert [(each["email"], each["last_seen"]) for each in project.all("people", limit=1)] == [
        ("cy@example.com", "2026-03-02T00:00:00.000Z"),
        ("ana@example.com", "2026-03-01T00:00:00.000Z"),
        ("bo@example.com", None),
    ]


def test_addresses_that_may_be_somebody_elses_are_pointed_out(run, project):
    assert '--column "Manager=email"' in run("user_id,Manager\nu1,bo@example.com").stderr
    assert traits_by_email(project) == {None: {"manager": "bo@example.com"}}


def test_a_list_of_addresses_needs_no_header(run, project):
    assert run("ana@example.com\nbo@example.com\n").exit_code == 0
    assert traits_by_email(project) == {email: {} for email in PEOPLE}


def test_a_bad_row_is_reported_by_its_line(run):
    rows = ['a@example.com,,"two\nlines"', "nobody,,x", "b@example.com,,Acme, Inc", ",1.2E+11,x"]
    result = run("Title\nemail,user_id,company\n" + "\n".join(rows))
    assert (result.exit_code, result.stdout) == (1, "1 stored, 0 already there, 3 refused.\n")
    causes = (
        "line 5: The event names no",
        "line 6: The row has 4 cells",
        "line 7: user_id: A spread",
    )
    assert all(map(str.startswith, result.stderr.splitlines(), causes))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("Work email,Home email\na@example.com,b@example.com", '--column "Work email=email"'),
        ("From,To\na@example.com,b@example.com", '"From", "To" could each be the email'),
        ("ana@example.com,Ana\nbo@example.com,Bo", "a row that names its columns"),
        ("name,plan\nAna,pro", "No column is headed email"),
        (CONTACTS + 'cy@example.com,"Cy\ndi@example.com,Di', "line 4 opens a quote"),
        ("event,timestamp,email\npaid,01/02/2026,a@example.com", 'the time "01/02/2026"'),
        (CONTACTS.replace("Ana Muñoz", "Анна").encode("cp1251"), "Line 2 is not valid UTF-8"),
        (CONTACTS.replace("Muñoz", "Wałęsa").encode("cp1250"), "--encoding"),
        (CONTACTS.encode("mac_roman"), "--encoding"),
        (b"PK\x03\x04" + bytes(40), "Save the sheet as CSV"),
        (gzip.compress(CONTACTS.encode(), mtime=0)[:-12], "gzip data is damaged"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_gets_one_message_and_stores_nothing(run, project, data, cause):
    result = run(data)
    (message,) = result.output.splitlines()
    assert (result.exit_code, cause in message) == (1, True), message
    assert project.events() == []


def test_options_settle_what_is_ambiguous(run, project):
    data = "Work email,Home email,Имя\na@example.com,b@example.com,Анна".encode("cp1251")
    options = "--column", "home email=email", "--column", "Имя=name", "--encoding"
    assert "no known encoding" in run(data, *options, "zlib").stderr
    assert run(data, *options, "windows-1251").exit_code == 0
    assert traits_by_email(project) == {
        "b@example.com": {"work_email": "a@example.com", "name": "Анна"}
    }


def test_a_guessed_code_page_is_shown(run):
    assert 'Windows-1252, as in "Muñoz"' in run(CONTACTS.encode("cp1252")).stderr


def test_an_old_list_undoes_no_later_change_and_no_erasure(run, project):
    project.backend(*(event("identify", email=e, traits={"name": "New"}) for e in PEOPLE))
    erase(project, email="bo@example.com")
    assert "before its person was erased" in run(CONTACTS, saved_at=1_700_000_000).stderr
    assert traits_by_email(project) == {"ana@example.com": {"name": "New", "company": "Acme"}}


def test_a_pipe_is_read_too(on_sqlite, project):
    command = [*COMMAND, "import", "-", "--project", project.id]
    subprocess.run(command, env=on_sqlite.env, input=gzip.compress(CONTACTS.encode()), check=True)
    assert traits_by_email(project) == PEOPLE


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress("\n".join(LINES).encode(), mtime=0),
        "[\n" + ",\n".join(LINES) + "\n]\n",
        json.dumps(EVENTS),
        json.dumps(EVENTS, indent=2).encode("utf-16"),
        "".join(json.dumps(each, indent=2) for each in EVENTS),
        "".join(f"\ufeff{line}\r\n" for line in LINES),
    ],
    ids=range(6),
)
def test_json_in_any_layout(run, project, monkeypatch, data):
    monkeypatch.setattr(json_rows, "_CHUNK", 3)
    assert run(data).output == "3 stored, 0 already there, 0 refused.\n"
    assert [each["name"] for each in project.events()] == [each["name"] for each in EVENTS]


def test_a_bad_item_costs_only_itself_and_a_cut_array_says_so(run):
    result = run(f"[\n{LINES[0]},\n7,\n{LINES[1]},\n{LINES[2][:-9]}")
    assert result.stderr.splitlines() == [
        "line 3: The line must be a JSON object.",
        "Error: The file ends within the item that starts at line 5."
        " Before that: 2 stored, 0 already there, 1 refused.",
    ]


def test_a_table_of_events(run, project):
    run("Event;Timestamp;User ID;Plan\npaid;2026-03-01 10:00:00;u1;pro\n")
    (paid,) = project.events()
    assert (paid["name"], paid["occurred_at"]) == ("paid", "2026-03-01T10:00:00.000Z")
    assert (paid["properties"], project.person()["user_id"]) == ({"plan": "pro"}, "u1")


@pytest.mark.parametrize("format_", ["ndjson", "csv"])
def test_whatever_is_exported_imports(on_sqlite, run, project, format_):
    source = on_sqlite.new_project()
    titles = "=1+1", "'=1", "'tis", ' a;"b",\r\nc ', "true"
    source.browser(
        "v",
        *(event(path="/?utm_source=-x", title=title, sessionId="") for title in titles),
        event("identify", email="ana@example.com", traits={"a": 2**70}, customerDomain="a.example"),
        event("billing", status="paid", stripeCustomerId="cus_1"),
        sessionId="",
        headers={"X-Forwarded-For": "203.0.113.7"},
    )
    aira(source, aira_event("k" * 256, customerExternalId="guest"))
    layers(
        source, layers_event(appUserId=None, identity={"fbp": "fb.1"}), layers_event(appUserId="")
    )
    permutive(source, permutive_event(a=[]) | {"cohorts": ["x"]})
    privy(source, email=None, phone="+14155550142")
    segment(source, segment_message(type="group", groupId="acme", traits={"name": "Acme"}))

    exported = source.api("GET", "export", params={"format": format_}).content
    assert run(exported).output == "13 stored, 0 already there, 0 refused.\n"
    before, after = (
        {
            each["id"]: each | {"person_id": 0, "session_id": each["session_id"] or None}
            for each in one.events()
        }
        for one in (source, project)
    )
    assert after == before
