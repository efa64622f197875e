"""A sentence for Slack, or for Discord's or Mattermost's Slack-compatible address."""

import re
from collections.abc import Sequence
from urllib.parse import urlencode, urlsplit

from collector.decoding import dump_json
from collector.event import JsonObject
from collector.flows import webhook
from collector.flows.cases import Case
from collector.flows.chat_text import inert
from collector.flows.messages import Judgement, Reply, Request, Verdict, judge_by_status
from collector.settings import Settings
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Kind
from collector.triggers import look_up

LONGEST_TEXT = 1000
_SOURCES = ("person", "account", "event", "change", "cohort", "flow")
_FIELD = re.compile(r"\{([^{}]*)\}")
# Discord takes 2,000 characters, with the link.
_LONGEST_SENTENCE = 1600
_DISCORD = re.compile(r"(https://(\w+\.)?discord(app)?\.com/api(/v\d+)?/webhooks/\d+/[\w-]+)/?")
_DEEDS = {
    "pageview": "viewed {event.path}",
    "engagement": "spent time on {event.path}",
    "form": "submitted a form on {event.path}",
    "identify": "identified",
    "calendar": "booked a meeting",
    "stage": "reached {event.name}",
    "billing": "became {event.name}",
    "custom": "did {event.name}",
    Kind.IDENTIFIED: "was identified",
    Kind.STAGE: "became {change.to}",
    Kind.BILLING: "became {change.to}",
    Kind.COHORT: "entered the cohort {cohort.name}",
}


def check_text(text: str) -> None:
    """Raises ValueError for a field that no message could fill."""
    for field in _FIELD.findall(text):
        source, _, name = field.strip().partition(".")
        if source not in _SOURCES or not name:
            starts = ", ".join(f"{each}." for each in _SOURCES)
            raise ValueError(f"{{{field[:60]}}} is no field. One starts with: {starts}")


def item(flow: Flow, case: Case, _country: str | None, _now: int) -> JsonObject:
    if case.delivery.type == Kind.TEST:
        return {"sentence": f"This is a test of the flow {inert(flow.name)}.", "page": None}
    facts = _facts(flow, case)
    text = flow.action.get("text") or _usual_text(case)
    sentence = _FIELD.sub(lambda field: _worded(look_up(facts, field[1].strip())), text)
    if len(sentence) > _LONGEST_SENTENCE:
        sentence = sentence[:_LONGEST_SENTENCE] + "…"
    return {"sentence": sentence, "page": _page(case)}


def _facts(flow: Flow, case: Case) -> JsonObject:
    """What a webhook is sent, with a name for those who have none."""
    facts = webhook.facts_of(flow, case)
    person, account = facts["person"] or {}, facts["account"] or {}
    known_as = case.person and case.person.known_as
    company = (case.account and case.account.shown_as) or person.get("company_domain")
    return facts | {
        "person": person | {"name": known_as or "Someone"},
        "account": account | {"name": company or "an unknown company"},
    }


def _usual_text(case: Case) -> str:
    named = ["{person.name}"] * bool(case.person) + ["{account.name}"] * bool(case.account)
    event = case.stored.event if case.stored and case.delivery.type == Kind.EVENT else None
    return (
        f"{' of '.join(named) or 'Someone'} {_DEEDS[event.type if event else case.delivery.type]}"
    )


def _worded(value: object) -> str:
    if isinstance(value, list):
        value = ", ".join(each if isinstance(each, str) else _json(each) for each in value)
    if value is None:
        return "–"
    return inert(value if isinstance(value, str) else _json(value))


def _json(value: object) -> str:
    return dump_json(value).decode()


def _page(case: Case) -> str | None:
    if case.person:
        return f"/people/{case.person.id}"
    if case.account:
        return f"/account?{urlencode({'id': case.account.id})}"
    return case.stored and f"/event?{urlencode({'id': case.stored.event.id})}"


def request(flow: Flow, items: Sequence[JsonObject], settings: Settings, _now: int) -> Request:
    (message,) = items
    text = message["sentence"]
    if flow.admin_url and message["page"]:
        origin, admin, project = flow.admin_url.rpartition("/admin/")
        link = (settings.public_url or origin) + admin + project + message["page"]
        text += f"\n<{link}|Open in Collector>"
    body = {"text": text, "unfurl_links": False, "unfurl_media": False}
    return Request(address_for(flow.secret), dump_json(body))


def address_for(url: str) -> str:
    """Discord shows the address of its own format, which takes Slack's with one more step."""
    address, mark, query = url.partition("?")
    plain = _DISCORD.fullmatch(address)
    return f"{plain[1]}/slack{mark}{query}" if plain else url


def secrets_in(url: str) -> list[str]:
    """A reply may quote the address in parts."""
    parts = urlsplit(url)
    pieces = re.split("[/&=]", f"{parts.path}/{parts.query}")
    return [url, *([parts.path] if parts.path[1:] else []), *(p for p in pieces if len(p) > 8)]


def judge(reply: Reply) -> Judgement:
    if reply.succeeded:
        return Judgement(Verdict.DELIVERED)
    if reply.status == 410:
        return Judgement(Verdict.GONE, "The destination answered 410: the channel is gone.")
    return judge_by_status(reply, Verdict.GIVE_UP)
