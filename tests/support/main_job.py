"""The main job, in any browser: paste the tag, fill in a form, find the visit."""

from tests.support.processes import eventually
from tests.support.visit import script_tag

FORM = """<form id="signup" method="post" action="/welcome">
    <input name="name"><input name="email" type="email"><input name="login_key" type="password">
    <input name="number"><textarea name="message"></textarea><button>Sign up</button>
</form>"""
TYPED = {
    "name": "Ana Example",
    "email": "ana@example.com",
    "login_key": "plum-42-horse",
    "number": "4242 4242 4242 4242",
    "message": "or use 5555555555554444 please",
}
SECRETS = ["plum-42-horse", "4242 4242", "4242424242424242", "5555555555554444", "t0p-s3cret"]
ADDRESS_IN_LISBON = "203.0.113.7"


def sign_up_and_find_the_visit(page, browser, site, gateway, server):
    """`page` has Playwright's `goto`, `fill` and `click`."""
    project = server.new_project()
    gateway.client_address = ADDRESS_IN_LISBON
    site.html = FORM + script_tag(f"{gateway.url}/collector.js", public_key=project.public_key)
    page.goto(f"{site.url}/signup?utm_source=newsletter&token=t0p-s3cret")
    for name, text in TYPED.items():
        page.fill(f"[name={name}]", text)
    page.click("button")
    eventually(lambda: len(project.events(type="pageview")) == 2 and project.events(type="form"))

    [person] = project.people(email="ana@example.com")
    assert person["traits"] == {"name": "Ana Example"}
    timeline = [e for e in project.events(person=person["id"]) if e["type"] != "engagement"]
    assert [event["type"] for event in timeline] == ["pageview", "identify", "form", "pageview"]
    assert timeline[0]["utm"] == {"source": "newsletter"}
    assert timeline[0]["geo_info"]["city"] == "Lisbon"
    assert timeline[0]["client"]["browser"] == browser
    assert timeline[2]["properties"]["formFields"] == {
        "name": "Ana Example",
        "email": "ana@example.com",
        "message": "or use [redacted] please",
    }

    on_disk = server.stored_bytes()
    assert b"ana@example.com" in on_disk
    assert [secret for secret in SECRETS if secret.encode() in on_disk] == []
