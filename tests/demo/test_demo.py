from collector import times
from collector.demo.story import month_of_traffic
from collector.project import SCOPES
from collector.store.access import keys, projects
from tests.support.admin import AdminClient
from tests.support.client import ProjectClient
from tests.support.processes import ADMIN_PASSWORD
from tests.support.reports import report


def test_the_demo_fills_a_project_of_its_own(new_installation, database_url):
    installation = new_installation(
        database_url=database_url, geo_db=None, admin_password=ADMIN_PASSWORD
    )
    assert '"Demo" holds 30 days' in installation.cli("demo", "--visitors", 30).output
    with installation.database.read() as db:
        first, stored = projects.list_projects(db)
    _, key = installation.database.write(lambda db: keys.add_secret(db, stored, 0, SCOPES))
    demo = ProjectClient(installation.http, stored.id, stored.name, "", key)

    events = demo.events()
    assert len({event["geo_info"]["country"] for event in events if event["geo_info"]}) > 5
    assert len({event["channel"] for event in events}) > 5
    assert {person["bot"] for person in demo.people()} == {True, False}
    assert all(person["email"].endswith(".example.com") for person in demo.people(q="@"))
    assert demo.get("accounts/cust_alder")["billing_status"] == "paid"
    assert demo.get("usage", account="cust_alder")["sum"] > 0
    assert any(demo.people(cohort=cohort["id"]) for cohort in demo.all("cohorts"))
    (brought,) = report(demo, "attribution", "2000-01-01", "2100-01-01")
    assert brought["trialing"] >= brought["paid"] > 0 and brought["revenue"]
    assert len(report(demo, "retention", "2000-01-01", "2100-01-01")) > 8
    reasons = sorted(rejection["reason"] for rejection in demo.rejections())
    assert reasons == ["invalid_event", "invalid_event", "no_identity", "schema_mismatch"]

    ana = demo.person(user_id="user_1001")
    assert ana["conflicts"] and any(holding["other_owners"] for holding in ana["evidence"])
    admin = AdminClient(installation.new_browser())
    admin.log_in()
    assert "Ana Example" in admin.read(demo) and "IP Geolocation by DB-IP" in admin.read(demo)
    assert "No events yet" in admin.read(first)


def test_a_second_demo_gets_another_name(new_installation):
    installation = new_installation()
    installation.new_project("Demo")
    assert '"Demo 2"' in installation.cli("demo", "--visitors", 1).output


def test_the_month_is_repeatable_and_in_the_past():
    now = times.from_iso("2026-03-01T12:00")
    month = month_of_traffic(300, now)
    assert month == month_of_traffic(300, now)
    assert now - 30 * times.DAY < month[0].at < now - 27 * times.DAY and month[-1].at <= now


def test_the_first_start_after_a_demo_prints_a_secret_key(new_installation, start_server):
    new_installation().cli("demo", "--visitors", 1)
    server = start_server()
    key = server.output.partition("Secret key: ")[2].split()[0]
    assert ProjectClient(server.http, "", "", "", key).get("project")["name"] == "My site"
