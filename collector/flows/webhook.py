"""Webhooks, signed as Standard Webhooks says."""

import base64
import secrets
from collections.abc import Sequence

from standardwebhooks import Webhook

from collector import times
from collector.decoding import dump_json
from collector.documents.accounts import Account
from collector.documents.events import Event
from collector.documents.people import Person
from collector.event import JsonObject
from collector.flows.cases import Case
from collector.flows.messages import Judgement, Reply, Request, Verdict, judge_by_status
from collector.settings import Settings
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Kind

# How long a replaced secret still signs beside the new one.
ROTATION_OVERLAP = times.DAY

_event, _person, _account = Event(), Person(), Account()


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def signed_headers(
    signing_secrets: Sequence[str], message_id: str, body: bytes, now: int
) -> dict[str, str]:
    moment = times.to_datetime(now)
    signatures = (Webhook(key).sign(message_id, moment, body.decode()) for key in signing_secrets)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(now // 1000),
        "webhook-signature": " ".join(signatures),
    }


def item(flow: Flow, case: Case, _country: str | None, _now: int) -> JsonObject:
    delivery = case.delivery
    return {
        "type": delivery.type,
        "id": delivery.id,
        "timestamp": times.to_iso(delivery.occurred_at),
        "data": facts_of(
            flow, case if delivery.type == Kind.BILLING else case._replace(accounts=())
        ),
    }


def facts_of(flow: Flow, case: Case) -> JsonObject:
    delivery = case.delivery
    return {
        "flow": {"id": flow.id, "name": flow.name},
        "event": case.stored and _event.dump(case.stored),
        "person": case.person and _person.dump(case.person),
        "account": case.account and _account.dump(case.account),
        "change": delivery.after and {"from": delivery.before, "to": delivery.after},
    } | ({"cohort": {"id": case.cohort.id, "name": case.cohort.name}} if case.cohort else {})


def request(flow: Flow, items: Sequence[JsonObject], _settings: Settings, now: int) -> Request:
    (message,) = items
    body, signing = dump_json(message), [flow.secret]
    if flow.former_secret and now < (flow.rotated_at or 0) + ROTATION_OVERLAP:
        signing.append(flow.former_secret)
    return Request(flow.action["url"], body, signed_headers(signing, message["id"], body, now))


def judge(reply: Reply) -> Judgement:
    if reply.succeeded:
        return Judgement(Verdict.DELIVERED)
    if reply.status == 410:
        return Judgement(Verdict.GONE, "The destination answered 410 Gone.")
    return judge_by_status(reply, Verdict.RETRY)
