"""One attempt at some deliveries: packing them into requests, and what follows from the reply."""

import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import quote_plus

from sqlalchemy import Connection

from collector import times
from collector.cohorts.language import Who
from collector.decoding import clean_text
from collector.event import JsonObject
from collector.flows import cases, narrowing, once, retries, slack
from collector.flows.cases import Case
from collector.flows.courier import Courier, ForbiddenError, HungUpError, NoReplyError
from collector.flows.destinations import SLACK, destination_of
from collector.flows.messages import Judgement, Reply, UnsendableError, Verdict
from collector.project import Project
from collector.services import Services
from collector.settings import Settings
from collector.store.flows import definitions, deliveries, leases
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Attempt, Delivery, Kind, Status
from collector.times import MINUTE, SECOND
from collector.triggers import BILLING

log = logging.getLogger(__name__)

_KEPT_REPLY_CHARACTERS = 1000
_KEPT_REASON_CHARACTERS = 300
_SHORT_REST = SECOND
# One delivery's Retry-After holds back the others no longer than this.
_LONGEST_REST = 5 * MINUTE


class Parcel(NamedTuple):
    """The deliveries of one request."""

    deliveries: list[Delivery]
    items: list[JsonObject]


class Result(NamedTuple):
    """Deliveries as they are to be saved, under the lease with this token."""

    token: str
    deliveries: list[Delivery]
    rest_until: int = 0
    pause_reason: str | None = None
    # None if nothing was sent, or if it says nothing of the destination.
    attempt: Attempt | None = None
    # The ids of those that `who` ruled out. They are not logged, as they may be nearly all.
    dropped: Sequence[str] = ()


class Packed(NamedTuple):
    parcels: list[Parcel]
    # Without a request.
    ended: list[Delivery]
    dropped: list[str]


def pack(services: Services, project: Project, flow: Flow, taken: Sequence[Delivery]) -> Packed:
    destination, now = destination_of(flow), times.now()
    ready, ended, dropped = [], [], []
    with services.database.read() as db:
        for loaded in _load(db, project, flow, taken, now):
            case = _if_wanted(db, project, flow, loaded, now)
            if case is None:
                dropped.append(loaded.delivery.id)
                continue
            delivery = case.delivery._replace(person=case.person_id or case.delivery.person)
            try:
                if end := _early_end(db, project, flow, case, now):
                    ended.append(delivery.finished(end[0], now, end[1]))
                    continue
                item = destination.item(flow, case, _country(services, case), now)
            except UnsendableError as error:
                ended.append(delivery.finished(Status.SKIPPED, now, str(error)))
                continue
            ready.append((case._replace(delivery=delivery), item))

    repeats = once.repeats_among(services, project, flow, [case for case, _ in ready], now)
    parcels, shared = [], None
    for (delivery, *_), item in ready:
        if delivery.id in repeats:
            ended.append(delivery.finished(Status.SKIPPED, now, repeats[delivery.id]))
        elif delivery.alone:
            parcels.append(Parcel([delivery], [item]))
        else:
            if shared is None or len(shared.items) == destination.batch_size:
                parcels.append(shared := Parcel([], []))
            shared.deliveries.append(delivery)
            shared.items.append(item)
    return Packed(parcels, ended, dropped)


def _load(
    db: Connection, project: Project, flow: Flow, taken: Sequence[Delivery], now: int
) -> list[Case]:
    """With no more than the flow needs."""
    found, relays = cases.load(db, project, taken), destination_of(flow).names
    asks_whom = flow.who or flow.once
    if asks_whom or not relays:
        found = cases.with_person(db, project, found, now)
    if asks_whom or flow.action["type"] == SLACK or flow.on.get("change") == BILLING:
        found = cases.with_accounts(db, project, found)
    if flow.watched_cohort:
        found = cases.with_cohort(db, project, found)
    return cases.with_clicks(db, project, found) if relays else found


def _if_wanted(db: Connection, project: Project, flow: Flow, case: Case, now: int) -> Case | None:
    if not flow.who or case.delivery.is_decided:
        return case
    return narrowing.narrowed(db, project, Who.from_json(flow.who), case, now)


def _early_end(
    db: Connection, project: Project, flow: Flow, case: Case, now: int
) -> tuple[Status, str] | None:
    if case.stored is None and case.person_id is None:
        return Status.SKIPPED, "What it was about has been deleted."
    if _out_of_patience(flow, case.delivery, now):
        return Status.FAILED, "Sent this late, it could be counted twice."
    if cases.is_called_off(db, project, flow, case):
        return Status.CANCELLED, "What the flow was waiting for happened first."
    return None


def _out_of_patience(flow: Flow, delivery: Delivery, at: int) -> bool:
    patience, first = destination_of(flow).patience, delivery.first_tried_at
    return patience is not None and first is not None and at - first > patience


def _country(services: Services, case: Case) -> str | None:
    return services.geo.country_code(case.delivery.ip) if case.delivery.ip else None


def send(courier: Courier, settings: Settings, flow: Flow, parcel: Parcel, token: str) -> Result:
    started = times.now()
    reply, (verdict, reason) = _exchange(courier, settings, flow, parcel, started)
    now = times.now()

    hidden = [flow.secret, flow.former_secret, *(each.ip for each in parcel.deliveries)]
    hidden += slack.secrets_in(flow.secret) if flow.action["type"] == SLACK else ()
    reason = reason and _redacted(reason, hidden)[:_KEPT_REASON_CHARACTERS]
    said = _redacted(reply.body.decode(errors="replace"), hidden) if reply else ""
    attempt = Attempt(
        started,
        now - started,
        reply.status if reply else None,
        said[:_KEPT_REPLY_CHARACTERS] or None,
        reason,
    )
    if verdict is Verdict.BAD_EVENT and len(parcel.deliveries) > 1:
        # The reply may quote any of the events, so it is not kept with the others.
        why = "Its batch was refused, so it is sent alone."
        return Result(
            token, [each._replace(alone=True).due(now, why) for each in parcel.deliveries]
        )

    asked = retries.asked_wait(reply.retry_after, now) if reply else None
    # One wait for all, so that a batch stays a batch.
    waits = {each.tries: retries.wait_after(each.tries + 1, asked) for each in parcel.deliveries}
    after = [
        _after(flow, each, attempt, verdict, waits[each.tries], now) for each in parcel.deliveries
    ]
    rest = 0
    if verdict is Verdict.SLOW_DOWN or (verdict is Verdict.RETRY and asked):
        rest = now + min(asked or _SHORT_REST, _LONGEST_REST)
    return Result(token, after, rest, reason if verdict is Verdict.GONE else None, attempt)


def _exchange(
    courier: Courier, settings: Settings, flow: Flow, parcel: Parcel, now: int
) -> tuple[Reply | None, Judgement]:
    destination = destination_of(flow)
    try:
        reply = courier.post(destination.request(flow, parcel.items, settings, now))
        return reply, destination.judge(reply)
    except ForbiddenError as error:
        return None, Judgement(Verdict.GIVE_UP, str(error))
    except HungUpError as error:
        return None, Judgement(Verdict.RETRY, str(error))
    except NoReplyError as error:
        return None, Judgement(Verdict.SLOW_DOWN, str(error))
    except Exception as error:
        # Its message might quote the request, and so a token.
        log.error("A delivery of flow %s failed with %s.", flow.id, type(error).__name__)
        return None, Judgement(Verdict.RETRY, "The collector failed while sending it.")


def _after(
    flow: Flow, delivery: Delivery, attempt: Attempt, verdict: Verdict, wait: int | None, now: int
) -> Delivery:
    delivery = delivery.logging(attempt)._replace(
        tries=delivery.tries + 1, first_tried_at=delivery.first_tried_at or attempt.at
    )
    if verdict is Verdict.DELIVERED:
        return delivery.finished(Status.DELIVERED, now)
    worth_retrying = verdict in (Verdict.RETRY, Verdict.SLOW_DOWN) and delivery.type != Kind.TEST
    if worth_retrying and wait and not _out_of_patience(flow, delivery, now + wait):
        return delivery.due(now + wait, attempt.error)
    return delivery.finished(Status.FAILED, now, attempt.error)


def _redacted(text: str, hidden: Iterable[str | None]) -> str:
    """Destinations quote what they were sent, such as a token that they find malformed."""
    for secret in filter(None, hidden):
        for spelling in secret, quote_plus(secret), secret.replace("/", "\\/"):
            text = text.replace(spelling, "[redacted]")
    return clean_text(text)


def record(db: Connection, project: Project, flow_id: str, results: Sequence[Result]) -> None:
    leases.hold_outbox(db, project, flow_id)
    if not results:
        return
    if reason := next((result.pause_reason for result in results if result.pause_reason), None):
        definitions.pause(db, project, flow_id, reason)
    if until := max(result.rest_until for result in results):
        definitions.rest(db, project, flow_id, until)
    if attempts := [result.attempt for result in results if result.attempt]:
        latest = max(attempts, key=lambda attempt: attempt.at)
        definitions.note_attempt(db, project, flow_id, latest.at if latest.error else None)
    if dropped := [id_ for result in results for id_ in result.dropped]:
        deliveries.drop(db, project, dropped)
    leases.settle(db, project, [(r.token, each) for r in results for each in r.deliveries])
