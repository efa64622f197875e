"""Colleagues, and a project with something on every page."""

import re
import uuid
from collections import defaultdict, deque
from urllib.parse import urlsplit

from werkzeug.security import generate_password_hash

from collector import times
from collector.store.access import users
from tests.support.admin import AdminClient, address, links_of
from tests.support.client import event
from tests.support.cohorts import SAW_PRICING, create_cohort

PASSWORD = "a made-up passphrase"
WEBHOOK_URL = "https://hooks.example.com/a-secret-path"
ACCESS_TOKEN = "a-made-up-access-token"


def new_email():
    return f"{uuid.uuid4().hex[:8]}@example.com"


def colleague(installation, role, *projects):
    """Logged in. The password is hashed quickly, and the user is in `.user`."""

    def add(db):
        user, _ = users.add(db, new_email(), users.Role(role), limit or None, times.now())
        return users.set_password(db, user, generate_password_hash(PASSWORD, "pbkdf2:sha256:1"))

    limit = [installation.stored(project) for project in projects]
    browser = AdminClient(installation.new_browser())
    browser.user = installation.database.write(add)
    assert browser.post("/admin/login", email=browser.user.email, password=PASSWORD).is_redirect
    return browser


def furnish(project):
    """Gives every page something to show. Whoever adds a page adds its subject here."""
    page = {"referrer": "https://www.google.com/", "utm": {"campaign": "spring"}}
    project.backend(event("identify", userId="u2", email="bo@example.com", customerId="c2"))
    project.browser(
        "laptop",
        event(path="/pricing", **page),
        event("form", formId="signup", formFields={"password": "x"}),
        event("identify", userId="u1", email="ana@example.com", customerId="c1"),
        event("identify", userId="u1", email="bo@example.com"),
        event("custom", eventName="clicked", properties={"plan": "team"}),
    )
    project.browser("phone", event())
    project.backend(
        event("billing", status="trialing", customerId="c1"),
        event("billing", status="paid", customerId="c2"),
        event("billing", status="churned", customerId="c3"),
        event("stage", stage="activated", userId="u2"),
    )
    for seconds in 1, "one":
        body = {"name": "Played", "user_id": str(uuid.uuid4()), "properties": {"seconds": seconds}}
        project.http.post(f"/v2.0/events?k={project.public_key}", json=body)
    # Refused copies of bodies that hold their key.
    for key in project.public_key, project.secret_key, project.secret_key + "x":
        project.http.post("/v1/track", json={"writeKey": key, "event": ["no name"]})
        project.http.post("/v1/batch", json={"writeKey": key, "batch": "no list"})
    create_cohort(project, SAW_PRICING, {"property": "email", "op": "exists"})
    source = {"type": "stripe", "secret": "whsec_made_up_for_a_test"}
    assert project.api("POST", "sources", json=source).status_code == 201
    for action in (
        {"type": "meta", "pixel_id": "1", "access_token": ACCESS_TOKEN},
        {"type": "webhook", "url": WEBHOOK_URL},
    ):
        flow = {"name": "Sales", "on": {"name": "never"}, "action": action}
        assert project.api("POST", "flows", json=flow).status_code == 201


def routes(app, project):
    """The method, rule and an address of every route of the admin."""
    for rule in app.url_map.iter_rules():
        if rule.rule.startswith("/admin"):
            path = re.sub(
                r"<any\((\w+)[^>]*>", r"\1", rule.rule.replace("<project_id>", project.id)
            )
            for method in sorted(rule.methods - {"OPTIONS"}):
                yield method, rule, re.sub("<[^>]*>", "x", path)


def crawl(browser, app, project, done=()):
    """Opens each route, and all that links lead to, with up to three sets of parameters.

    Yields the endpoint, the address, the reply, and whether a page linked to it.
    Endpoints in `done`, which the caller may add to meanwhile, are passed over.
    """
    router, seen = app.url_map.bind("127.0.0.1"), defaultdict(set)
    queue = deque((path, False) for method, _, path in routes(app, project) if method == "GET")
    while queue:
        link, linked = queue.popleft()
        path, query = urlsplit(link)[2:4]
        if "/projects/" in path and not path.startswith(address(project)):
            continue
        endpoint, _ = router.match(path)
        kind, tried = tuple(re.findall(r"(\w+)=", query)), seen[endpoint, linked]
        if kind not in tried and len(tried) < 3 and endpoint not in done:
            tried.add(kind)
            reply = browser.http.get(link)
            yield endpoint, link, reply, linked
            queue += [(each, True) for each in links_of(reply) if each.startswith("/admin")]
