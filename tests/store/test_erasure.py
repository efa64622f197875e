import random

import pytest

from collector import times
from collector.store.access import projects
from collector.store.forgetting import wiping
from collector.times import DAY, MINUTE
from tests.support.client import event
from tests.support.dialects import erase

FAY, BEN = "fay@example.com", "ben@example.com"
AT = times.now() - 3 * DAY
LONG_AGO = 1_700_000_000_000
HERS = ("fay", "Fay", "203.0.113.7")


def fays_traffic():
    """Two browsers, one shared with Ben; a form, a backend event, billing and a refused event."""
    home = {"X-Forwarded-For": "203.0.113.7"}
    return [
        (
            {"visitorId": "shared", "headers": home},
            event(path="/fay-page", timestamp=AT),
            event("identify", email=FAY, traits={"name": "Fay"}, timestamp=AT + 1),
            event("form", formFields={"email": FAY}, timestamp=AT + 2),
        ),
        (
            {"visitorId": "fay-phone", "headers": home, "userIdentity": {"userId": "fay-id"}},
            event(timestamp=AT + 3),
            event("billing", status="paid", customerId="c", timestamp=AT + 3),
            event("custom", timestamp=AT + 4),
        ),
        (
            {"source": "server"},
            event("stage", stage="activated", email=FAY, userId="fay-id", customerId="c")
            | {"timestamp": AT + 5, "url": f"server://{FAY}", "fingerprint": "null"},
            event("custom", email="FAY@example.com"),
            event("custom", eventName="undated", userId="fay-id"),
        ),
    ]


def everything(installation, project):
    return repr([[tuple(row) for row in rows] for rows in installation.rows(project).values()])


def test_erasure_leaves_nothing_and_a_retry_brings_nothing_back(new_installation, database_url):
    installation = new_installation(database_url=database_url)
    project, traffic = installation.new_project(keep_addresses=True), fays_traffic()

    def send():
        return [project.post(*events, **batch).json()["processed"] for batch, *events in traffic]

    assert send() == [3, 2, 2]
    bens = event("identify", email=BEN, timestamp=AT + 10), event(path="/ben", timestamp=AT + 11)
    project.browser("shared", *bens)
    fay, ben = project.person(email=FAY), project.person(email=BEN)
    assert fay["event_count"] == 6
    assert project.people(q="fay")

    assert project.api("DELETE", f"people/{fay['id']}").status_code == 204
    assert send() == [0, 1, 0]

    assert project.api("GET", f"people/{fay['id']}").status_code == 404
    assert [(p["id"], p["event_count"]) for p in project.people()] == [(ben["id"], 2)]
    assert project.get("accounts/c")["billing_status"] == "paid"
    assert {kept["reason"] for kept in project.rejections()} == {"erased", "invalid_event"}
    on_disk = b"".join(file.read_bytes() for file in installation.settings.data.glob("*"))
    for trace in (*HERS, fay["id"]):
        assert trace not in everything(installation, project)
        assert trace.encode() not in on_disk


def test_no_byte_is_left_in_a_database_whose_pages_have_split(new_installation, monkeypatch):
    monkeypatch.setattr(wiping, "_PAGES_A_STEP", 500)
    installation, rng = new_installation(rate_limits="off"), random.Random(1)
    # The same person ids, and so the same splits, in every run.
    monkeypatch.setattr(projects.secrets, "token_bytes", rng.randbytes)
    project = installation.new_project()
    users = [f"{rng.getrandbits(40):x}{'spared' if n % 2 else 'erased'}" for n in range(300)]
    for _ in range(40):
        named = [(rng.choice(users), rng.randrange(10 * DAY)) for _ in range(100)]
        project.backend(
            *(
                event(
                    "identify", userId=user, fingerprint=f"{user}{at % 3}", timestamp=LONG_AGO - at
                )
                | {"email": f"{user}@example.com", "traits": {"note": "x" * rng.randrange(200)}}
                | {"uuid": str(rng.random())}
                for user, at in named
            ),
            event(userId="stays"),
        )

    def on_disk():
        return b"".join(file.read_bytes() for file in installation.settings.data.glob("*.db*"))

    *others, last = (person["id"] for person in project.people(q="erased"))
    with monkeypatch.context() as unwiped:
        unwiped.setattr(wiping, "wipe", lambda *_: None)
        for person in others:
            assert project.api("DELETE", f"people/{person}").status_code == 204
    with installation.database.engine.connect() as db:
        db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
    left, hers = on_disk(), project.get(f"people/{last}")["user_id"]
    assert any(user.encode() in left for user in users[::2] if user != hers), "no remnant to wipe"

    assert project.api("DELETE", f"people/{last}").status_code == 204
    # The writer must not put back a page that it had kept in memory.
    project.backend(*(event(userId=f"{n:x}u", fingerprint=f"{n:x}v") for n in range(200)))
    assert b"erased" not in on_disk()
    assert project.person(user_id="stays")["event_count"] == 40
    with installation.database.read() as db:
        assert db.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"


def test_an_accounts_traits_come_from_the_events_that_remain(project):
    def says(email, at, **traits):
        return event("identify", email=email, customerId="c", customerTraits=traits, timestamp=at)

    project.backend(says(BEN, AT, plan="pro"), says(FAY, AT + 1, plan="Fay's", billingEmail=FAY))
    erase(project, email=FAY)
    assert project.get("accounts/c")["traits"] == {"plan": "pro"}
    erase(project, email=BEN)
    assert project.all("accounts") == []


def test_a_join_goes_with_its_person(installation, project):
    project.backend(event(email=FAY, timestamp=AT), event(userId="fay-id", timestamp=AT))
    ids = [person["id"] for person in project.people()]
    project.api("POST", "corrections/join", json={"people": ids, "reason": "Fay asked"})
    erase(project)
    assert project.all("corrections") == []
    assert "fay" not in everything(installation, project).lower()


def test_only_an_identifier_field_makes_a_refused_copy_hers(project):
    def refuse(**fields):
        project.post({"type": "nope", **fields}, source="server", headers=project.bearer)

    def copies():
        return [kept["payload"] and kept["payload"]["events"][0] for kept in project.rejections()]

    bobs = {"userId": "bob", "properties": {"quantity": 1, "size": "1"}}
    project.backend(event(userId="1"))
    for fields in bobs, {"userId": 1}:
        refuse(**fields)
    erase(project)
    for fields in {"userId": "1"}, bobs:
        refuse(**fields)
    assert copies() == [{"type": "nope", **bobs}, None, {"type": "nope", **bobs}]


def test_someone_who_shared_her_address_keeps_it(project):
    project.backend(
        event("identify", userId="u1", email=FAY, timestamp=AT),
        event("identify", email=FAY, traits={"first": 1}, timestamp=AT + 1),
        event("identify", userId="u2", email=FAY, timestamp=AT + 2),
        event("identify", email=FAY, traits={"second": 2}, timestamp=AT + 3),
    )
    project.api("DELETE", f"people/{project.person(user_id='u1')['id']}")
    project.backend(event(userId="u2", email=FAY, timestamp=AT + 1))
    left = project.person()
    assert (left["email"], left["traits"], left["event_count"]) == (FAY, {"second": 2}, 3)


def test_she_can_come_back_with_new_events(project):
    project.backend(event(email=FAY, timestamp=AT))
    project.api("DELETE", f"people/{project.person()['id']}")
    project.backend(event(email=FAY, timestamp=times.now() + 1000))
    assert project.person()["event_count"] == 1


@pytest.mark.parametrize(("who", "cause"), [("nobody", "no such person"), (FAY, "several people")])
def test_the_command_erases_only_one_certain_person(on_sqlite, who, cause):
    project = on_sqlite.new_project()
    project.backend(event(userId="u1", email=FAY, timestamp=AT), event(userId="u2", email=FAY))
    result = on_sqlite.cli("person", "erase", who, "--yes", "--project", project.id)
    assert (result.exit_code, cause in result.output) == (1, True)
    assert on_sqlite.cli("person", "erase", "u1", "--project", project.id, input="n").exit_code == 1
    assert len(project.people()) == 2


def test_a_retry_whose_clock_is_corrected_is_still_refused(project):
    sent = event(timestamp=AT)
    project.browser("v", sent)
    project.api("DELETE", f"people/{project.person()['id']}")
    replayed = project.post(sent, visitorId="v", sentAt=AT - 3 * MINUTE)
    assert (replayed.status_code, project.events()) == (207, [])


def test_a_long_read_only_puts_the_wipe_off(new_installation, monkeypatch):
    monkeypatch.setattr(wiping, "_CHECKPOINT_ATTEMPTS", 1)
    installation = new_installation()
    project = installation.new_project()
    project.backend(event(email=FAY))

    def on_disk():
        return any(
            FAY.encode() in file.read_bytes() for file in installation.settings.data.glob("*")
        )

    with installation.database.read() as reader:
        projects.list_projects(reader)
        assert project.api("DELETE", f"people/{project.person()['id']}").status_code == 204
    assert on_disk()
    wiping.wipe_overdue(installation.database, times.now() + 3 * MINUTE)
    assert not on_disk()
