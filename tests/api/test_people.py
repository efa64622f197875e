"""Profiles, evidence and corrections over HTTP."""

from concurrent.futures import ThreadPoolExecutor

from collector import times
from collector.store.people import journeys, search
from collector.store.people.dimensions import Dimension
from collector.times import DAY, to_iso
from tests.support.client import event
from tests.support.geo import OSAKA
from tests.support.processes import eventually

ANA, BO = "ana@example.com", "bo@example.com"
AT = times.now() - 10 * DAY


def key(kind, value):
    return {"kind": kind, "value": value}


def strike(project, subject, identifier):
    body = {"subject": subject, "identifier": identifier, "reason": "a test"}
    return project.api("POST", "corrections/strike", json=body)


def test_traits_go_by_event_time_and_verified_first(project):
    project.browser("v", event("identify", email=ANA, traits={"a": "late", "b": "late"}))
    project.browser("v", event("identify", email=ANA, traits={"a": "early", "c": 1}, timestamp=AT))
    project.backend(event("identify", email=ANA, userId="u", traits={"b": "sure"}, timestamp=AT))
    assert project.person(email=ANA)["traits"] == {"a": "late", "b": "sure", "c": 1}


def test_no_trait_crosses_between_owners(project):
    project.backend(
        event("identify", userId="u1", email=ANA, timestamp=AT),
        event("identify", email=ANA, traits={"name": "First"}, timestamp=AT + 1),
        event("identify", email=ANA, traits={"name": "Second"}, timestamp=AT + 3),
    )
    project.backend(event("identify", userId="u2", email=ANA, timestamp=AT + 2))
    assert [project.person(user_id=user)["name"] for user in ("u1", "u2")] == ["First", "Second"]


def test_touches_place_and_active_time(project):
    search = {"referrer": "https://www.google.com/"}
    project.browser(
        "laptop",
        event(path="/first", timestamp=AT, **search),
        event("engagement", activeTimeMs=1500, totalTimeMs=2000, timestamp=AT + 1),
        event("identify", email=ANA, timestamp=AT + 2),
        sessionId="s1",
        headers={"X-Forwarded-For": "203.0.113.7"},
    )
    project.browser(
        "phone",
        event(path="/offer?utm_medium=email", timestamp=AT + DAY, **search),
        event(path="/same-app", timestamp=AT + DAY + 1, **search),
        event(path="/next", timestamp=AT + DAY + 2, referrer="https://www.example.com/"),
        event("engagement", activeTimeMs=500, totalTimeMs=500, timestamp=AT + DAY + 3),
        userIdentity={"email": ANA},
        sessionId="s2",
        headers={"X-Forwarded-For": "198.51.100.20"},
    )
    ana = project.person(email=ANA)
    assert (ana["first_seen"], ana["last_seen"]) == (to_iso(AT), to_iso(AT + DAY + 3))
    assert (ana["first_touch"]["channel"], ana["latest_touch"]["channel"]) == ("search", "email")
    assert ana["latest_touch"]["landing_page"].endswith("/offer?utm_medium=email")
    assert (ana["active_ms"], ana["geo_info"]) == (2000, OSAKA._asdict())


def test_bots_are_marked(project):
    project.browser("robot", event(), headers={"User-Agent": "ExampleBot/2.0"})
    project.browser("human", event())
    assert project.person(bot=True)["identifiers"] == [key("visitor", "robot")]
    assert project.person(bot=False)["bot"] is False


def test_evidence_names_the_event_and_the_conflict(project):
    tie = event("identify", userId="u1", email=ANA, timestamp=AT)
    grab = event("identify", userId="u2", email=ANA)
    project.backend(tie)
    project.browser("v", grab)

    owner, claimant = project.person(user_id="u1"), project.person(user_id="u2")
    user, address = owner["evidence"]
    sighting = {"event_id": tie["uuid"], "at": to_iso(AT), "verified": True}
    assert user["first_event"] == sighting
    assert address["claims"] == [
        sighting | {"subject": key("user_id", "u1"), "identifier": key("email", ANA)}
    ]
    (conflict,) = owner["conflicts"]
    assert claimant["conflicts"] == [conflict]
    assert conflict["claim"]["event_id"] == grab["uuid"]
    assert (conflict["claimant_id"], conflict["owner_id"]) == (claimant["id"], owner["id"])


def test_a_kiosk_keeps_its_events_to_itself(project):
    project.browser("kiosk", event(timestamp=AT))
    project.browser("kiosk", *(event("identify", userId=n, timestamp=AT + n) for n in range(1, 51)))
    assert project.person(user_id="1")["event_count"] == 2

    project.browser("kiosk", event("identify", userId=51))
    project.browser("kiosk", event("identify", userId=52), event())
    first = project.person(user_id="1")
    assert (first["event_count"], first["shared_identifiers"]) == (1, [key("visitor", "kiosk")])
    assert project.person(visitor_id="kiosk")["event_count"] == 2
    assert len(project.events(visitor_id="kiosk")) == 54


def test_a_join_and_its_withdrawal_rewrite_no_event(installation, project):
    project.backend(event(userId="u1", timestamp=AT), event(userId="u2"))
    ids = [project.person(user_id=user)["id"] for user in ("u1", "u2")]
    rows = installation.rows(project)["events"]

    joined = project.api("POST", "corrections/join", json={"people": ids})
    assert joined.status_code == 201
    assert {project.get(f"people/{id_}")["id"] for id_ in ids} == {project.person()["id"]}
    assert [len(project.events(person=id_)) for id_ in ids] == [2, 2]
    assert project.person()["corrections"] == [joined.json()]
    assert project.api("POST", "corrections/join", json={"people": ids}).status_code == 400

    assert project.api("DELETE", f"corrections/{joined.json()['id']}").json()["withdrawn_at"]
    assert [project.get(f"people/{id_}")["user_id"] for id_ in ids] == ["u1", "u2"]
    assert installation.rows(project)["events"] == rows


def test_a_strike_holds_against_repeats_and_each_id_leads_home(project):
    project.browser("v", event(timestamp=AT))
    anonymous = project.person()["id"]
    project.browser("v", event("identify", email=ANA))
    ana = project.get(f"people/{anonymous}")["id"]

    struck = strike(project, key("email", ANA.upper()), key("visitor", "v"))
    project.browser("v", event("identify", email=ANA))
    assert [project.get(f"people/{id_}")["event_count"] for id_ in (anonymous, ana)] == [1, 2]
    assert project.get(f"people/{anonymous}")["email"] is None
    assert strike(project, key("email", BO), key("visitor", "v")).status_code == 404

    project.api("DELETE", f"corrections/{struck.json()['id']}")
    assert (project.person()["id"], project.person()["event_count"]) == (ana, 3)


def test_an_id_lasts_as_the_person_grows(project):
    project.browser("v", event("identify", email=ANA))
    made = project.person()["id"]
    project.browser("older", event(timestamp=AT))
    project.browser("older", event("identify", email=ANA, userId="u1"))
    assert project.person()["id"] == made


def test_stages_follow_merges_splits_and_settings(project):
    project.browser("v", *(event(timestamp=AT + day * DAY) for day in (0, 1)))
    assert project.person()["stage"] is None
    project.browser("v", event("identify", email=ANA, timestamp=AT + 2 * DAY))
    assert project.person(stage="engaged")["stages"]["engaged"] == to_iso(AT + 2 * DAY)

    strike(project, key("email", ANA), key("visitor", "v"))
    assert project.people(stage="engaged") == []
    assert project.person(stage="discovered")["email"] == ANA

    project.backend(
        event("custom", eventName="began", email=ANA, userId="u", timestamp=AT + 3 * DAY)
    )
    assert project.person(stage="signed_up")["email"] == ANA
    project.configure(activation_event="began")
    assert project.person(stage="activated")["stages"]["activated"] == to_iso(AT + 3 * DAY)
    project.configure(inactive_days=5)
    assert project.person(stage="inactive")["stages"]["inactive"] == to_iso(AT + 8 * DAY)


def test_time_alone_makes_a_person_inactive(installation, project):
    project.backend(event("stage", stage="activated", userId="u"))
    assert project.person(stage="activated")
    journeys.catch_up(installation.database, installation.stored(project), times.now() + 31 * DAY)
    assert [row.stage for row in installation.rows(project)["people"]] == ["inactive"]


def test_search(project):
    project.browser("Laptop-1", event("identify", email=ANA, traits={"name": "Åna Ruiz"}))
    project.browser("phone_2", event())
    ana = project.person(email=" ANA@example.com")["id"]
    for part in "ANA@", "åna r", "laptop", ana[:8]:
        assert [found["id"] for found in project.people(q=part)] == [ana]
    assert [len(project.people(q=part)) for part in ("_", "%", "visitor")] == [1, 0, 0]
    assert [len(project.people(identified=flag)) for flag in (True, False)] == [1, 1]
    assert project.people(email="") == project.people(email="no address") == []


def test_a_filter_that_many_pass(project, monkeypatch):
    monkeypatch.setattr("collector.store.people.search._FEW", 2)
    project.backend(*(event(email=f"p{n}@example.com", customerId=f"c{n % 2}") for n in range(6)))
    project.backend(event(userId="other"))
    filters = {"q": "example"}, {"stage": "discovered"}, {"account": "c1"}
    assert [len(project.people(limit=2, **each)) for each in filters] == [6, 6, 3]


def test_deeds_that_many_have_done(installation, project, monkeypatch):
    monkeypatch.setattr("collector.store.people.search._FEW", 2)
    for n in range(6):
        project.backend(event(path=f"/{n % 2}", userId=f"u{n}", customerId=f"c{n // 4}"))
    project.backend(event("billing", status="paid", customerId="c0"))
    wanted = search.PeopleFilter(did=((Dimension.PAGE, "/1"), (Dimension.TYPE, "billing")))
    with installation.database.read() as db:
        found = search.list_people(db, installation.stored(project), wanted, times.now(), 10)
    assert {person.user_id for person in found.items} == {"u1", "u3"}


def test_rebuild_finds_and_mends_damage(installation, project):
    project.browser("v", event(timestamp=AT), event("identify", email=ANA))
    before = project.people()

    def rebuild(*flags):
        return installation.cli("identity", "rebuild", "--project", project.id, *flags)

    assert rebuild("--check").exit_code == 0
    mine = f"project = {installation.stored(project).number}"
    for damage in (
        f"UPDATE spans SET person = 'lost' WHERE {mine} AND identifier = 'visitor:v'",
        f"DELETE FROM links WHERE {mine}",
    ):
        installation.database.write(lambda db, sql=damage: db.exec_driver_sql(sql))
        report = rebuild("--check")
        assert (report.exit_code, "visitor:v" in report.output) == (1, True)
        assert "1 were mended" in rebuild().output
        assert rebuild("--check").exit_code == 0
        assert project.people() == before


def test_a_new_activation_event_counts_in_every_worker(server):
    project = server.new_project()
    project.backend(event(userId="u"))
    with ThreadPoolExecutor(1) as pool:
        change = pool.submit(
            server.cli, "project", "set", "activation_event=began", "--project", project.id
        )
        eventually(lambda: project.get("project")["settings"]["activation_event"])
        project.backend(event("custom", eventName="began", userId="u"))
        change.result()
    assert project.person()["stage"] == "activated"
