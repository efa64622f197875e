"""Whatever a visitor sends shows as text, and every page fits a small screen."""

import uuid
from urllib.parse import urlencode

from tests.support.client import event

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"


def markup(field):
    return f"""'"><x-sent>{field}</textarea></title></svg>{"W" * 80}"""


def send_markup_everywhere(project):
    page = {name: markup(name) for name in ("path", "title", "referrer")}
    page["url"] = f"https://www.example.com/{markup('url')}"
    data = {markup("key"): markup("value"), "name": markup("name")}
    user = {"userId": markup("user"), "customerId": markup("customer")}
    project.configure(placeholder_ids=[markup("placeholder")])
    project.backend(event("identify", userId="owner", email="a'&b@example.com"))
    project.browser(
        markup("visitor"),
        event(**page, utm={"campaign": markup("campaign"), "source": markup("source")}),
        event("identify", **user, email="a'&b@example.com", traits=data, customerTraits=data),
        event("custom", **page, eventName=markup("event"), properties=data),
        event("form", **page, formId=markup("form"), formFields=data),
        event("engagement", **page, activeTimeMs=1, totalTimeMs=1),
        event("calendar", provider="unknown", eventType=markup("meeting")),
        event("billing", status="paid", **user, stripeCustomerId=markup("stripe")),
        event("identify", **user, fingerprint=markup("placeholder")),
        sessionId=markup("session"),
    )
    project.post(event(markup("type"), properties=data), visitorId="v")
    project.http.post(
        f"/v2.0/events?k={project.public_key}",
        json={"name": "Played", "user_id": str(uuid.uuid4()), "properties": data},
    )
    project.configure(allowed_origins=["https://www.example.com"])
    project.post(event(), visitorId="v", headers={"Origin": markup("origin")})


def test_markup_stays_text_on_every_page(tab):
    project = tab.project
    send_markup_everywhere(project)
    person = f"/people/{project.person(user_id=markup('user'))['id']}"
    other = f"/people/{project.person(user_id='owner')['id']}"
    searched = urlencode({name: markup(name) for name in ("q", "account", "country", "page")})
    fields_by_page = {
        "/": "path campaign event name",
        "/top/page": "path",
        "/visitors": "name event",
        f"/visitors?{searched}": "country page",
        person: "user visitor name key value title referrer source form meeting placeholder",
        other: "user",
        f"{other}/join": "name",
        f"{person}/erase": "name",
        "/accounts": "name customer",
        f"/account?{urlencode({'id': markup('customer')})}": "name stripe key value",
        "/cohorts/new": "key",
        "/events": "event path",
        f"/event?id={project.events(type='form')[0]['id']}": "form url session key",
        "/live": "event type origin",
        "/live/refused": "type origin key",
        "/setup": "origin",
        "/settings/schema?name=Played": "key",
        "/settings": "",
        "/settings/keys": "",
        "/settings/projects": "",
    }
    tab.page.set_viewport_size({"width": 360, "height": 740})
    for path, fields in fields_by_page.items():
        tab.open(path)
        text = tab.page.text_content("main")
        assert [name for name in fields.split() if f"<x-sent>{name}<" not in text] == [], path
        assert tab.page.locator("x-sent").count() == 0, path
        assert tab.page.evaluate(OVERFLOW) <= 0, path

    tab.open("/live")
    project.browser("v", event(path=markup("polled")))
    tab.comes_to_show("<x-sent>polled")
    assert tab.page.locator("x-sent").count() == 0


def test_the_sidebar_holds_all_its_links_in_a_low_window(tab):
    tab.page.set_viewport_size({"width": 900, "height": 400})
    tab.open("/setup")
    sidebar, last = (tab.page.locator(each).bounding_box() for each in (".sidebar", ".logout"))
    assert last["y"] + last["height"] <= sidebar["y"] + sidebar["height"]
