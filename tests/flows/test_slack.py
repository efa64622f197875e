"""Messages for Slack and its likes, sent to a receiver on loopback."""

import html
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from collector.flows import slack
from collector.flows.chat_text import inert
from tests.support.client import event
from tests.support.flows import Flows, custom

PATH = "/services/T0/B0/made-up-token"
ANA = {"userId": "ana", "traits": {"name": "Ana Núñez"}, "customerId": "c1"}
ACME = {"customerTraits": {"name": "Acme", "employees": 900}}
# What one of the three chats would act on.
ACTIVE = re.compile(
    r"[<>*`~|\\\[\]\n]|&(?!amp;|lt;|gt;)|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])"
    r"|[@#]\w|://|[a-z]\.[a-z]|:[a-z]+:|^[-+] |^\d\. "
)


def chat(receiver, **more):
    return {"type": "slack", "url": receiver.url + PATH, **more}


def said(receiver):
    return sorted(request.json["text"].partition("\n")[0] for request in receiver.requests)


def test_a_message_names_the_person_and_links_to_them(flows, receiver):
    text = "*{person.name}* of {account.name} ({account.traits.employees}) viewed {event.path}"
    flows.create(chat(receiver, text=text), {"type": "pageview"})
    flows.project.browser("v1", event("identify", **ANA, **ACME), event(path="/pricing"))
    flows.project.browser("v2", event(path="/docs"))
    flows.deliver()

    assert said(receiver) == [
        "*Ana Núñez* of Acme (900) viewed /pricing",
        "*Someone* of an unknown company (–) viewed /docs",
    ]
    ana = flows.project.person(user_id="ana")["id"]
    link = f"<http://127.0.0.1:8000/admin/projects/{flows.project.id}/people/{ana}|Open in"
    assert sum(link in request.json["text"] for request in receiver.requests) == 1


def test_without_a_text_it_says_who_did_what(sqlite_flows, receiver):
    flows = sqlite_flows
    for on in {"type": "custom"}, {"change": "identified"}, {"change": "billing"}:
        flows.create(chat(receiver), on)
    flows.project.browser("v1", event("identify", **ANA, **ACME), custom("trial_started"))
    flows.project.backend(event("billing", status="paid", customerId="c1"))
    flows.deliver()
    assert said(receiver) == [
        "Acme became paid",
        "Ana Núñez of Acme did trial_started",
        "Ana Núñez of Acme was identified",
    ]


def test_the_link_follows_the_public_address(new_installation, receiver):
    flows = Flows(new_installation(private_destinations="allow"))
    flows.create(chat(receiver), {})
    flows.project.browser("v1", event())
    flows.installation = new_installation(
        private_destinations="allow", public_url="https://stats.example.com/c"
    )
    flows.deliver()
    assert "<https://stats.example.com/c/admin/projects/" in receiver.requests[0].json["text"]


def test_a_visitors_text_is_inert_and_fills_no_field(sqlite_flows, receiver):
    sqlite_flows.create(chat(receiver, text="{person.name}"), {"type": "identify"})
    name = "<!channel> @everyone *a* [b](https://b.example) {flow.name}"
    sqlite_flows.project.browser("v1", event("identify", userId="u", traits={"name": name}))
    sqlite_flows.deliver()
    (sentence,) = said(receiver)
    assert not ACTIVE.search(sentence)
    assert "Test" not in sentence


PIECES = [
    *("<!here>", "<@U1>", "<#C1>", "<http://a.example|b>", "&lt;", "@here", "@all", "~town", "#a"),
    *("*", "_", "__", "`", "||", "\\", "[a](b)", "www.a.example", "https://", ":smile:", "\n"),
    *("- ", "1. ", "> ", "a", " ", ".", "\u202e"),
]


@given(st.lists(st.sampled_from(PIECES), max_size=6).map("".join))
def test_no_text_can_mention_link_or_format(text):
    assert not ACTIVE.search(inert(text))


@pytest.mark.parametrize(
    "text",
    ["Ana O'Neil-Núñez", "AT&T Inc.", "/a/b-c", "trial_started", "49.50", "ana_b@example.com"],
)
def test_ordinary_text_is_unchanged(text):
    assert html.unescape(inert(text)) == text


@pytest.mark.parametrize("text", ["a@everyone.example", "www.a.example@b.example", "_a_@b.example"])
def test_an_address_that_would_act_is_broken(text):
    assert not ACTIVE.search(inert(text))


def test_the_address_is_in_no_reply_or_log(sqlite_flows, receiver):
    flows = sqlite_flows
    flow = flows.create(chat(receiver), {})
    receiver.answer = lambda request: (404, f"no {request.path} nor made-up-token".encode())
    flows.project.browser("v1", event())
    flows.deliver()
    changed = flows.change(flow, action={"type": "slack", "text": "Hello"})

    assert flows.statuses(flow) == ["failed"]
    assert "made-up" not in str([flow, changed, flows.project.all("flows"), flows.log(flow)])
    flows.project.api("POST", f"flows/{flow['id']}/test")
    assert [request.path for request in receiver.requests] == [PATH, PATH]


@pytest.mark.parametrize(
    ("action", "problem"),
    [
        ({}, "action.url: Missing"),
        ({"url": "nowhere"}, "action.url: Must be a URL"),
        ({"url": "https://a.example", "text": "{persn.name}"}, "{persn.name} is no field"),
    ],
)
def test_mistakes_are_named(sqlite_flows, action, problem):
    body = {"name": "Chat", "on": {}, "action": {"type": "slack", **action}}
    reply = sqlite_flows.project.api("POST", "flows", json=body)
    assert problem in reply.json()["error"]["message"]


def test_discords_own_address_gets_its_slack_ending():
    own = "https://discord.com/api/webhooks/1/a-b"
    assert slack.address_for(f"{own}?thread_id=2") == f"{own}/slack?thread_id=2"
    assert slack.address_for(f"{own}/slack") == f"{own}/slack"
