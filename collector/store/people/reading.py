"""People as the API and the admin show them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, select

from collector.event import Event
from collector.identity.accounts import company_domain
from collector.identity.identifiers import EMAIL, PHONE, USER_ID, kind_of, names_someone, value_of
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.events.reading import EventFilter, list_events
from collector.store.events.rows import from_row
from collector.store.identity import claims, spans
from collector.store.identity.evidence import Evidence, evidence_for
from collector.store.people import profiles
from collector.store.people.activity import Day, is_touch
from collector.store.people.profiles import Profile
from collector.store.tables import identity as tables
from collector.store.tables.events import events
from collector.times import HOUR


@dataclass
class Person:
    profile: Profile
    email: str | None
    user_id: str | None
    phone: str | None
    account_ids: list[str]
    # The latest event that had a place or a network.
    located: Event | None

    @property
    def id(self) -> str:
        return self.profile.id

    @property
    def known_as(self) -> str | None:
        return self.profile.name or self.email or self.user_id or self.phone

    @property
    def company_domain(self) -> str | None:
        return company_domain(self.email) if self.email and not self.account_ids else None


@dataclass
class Dossier(Person):
    first_touch: Event | None
    latest_touch: Event | None
    evidence: Evidence


def get(db: Connection, project: Project, person_id: str, now: int) -> Dossier:
    """By any id that the person has had."""
    person = load(db, project, [spans.require_person(db, project, person_id)], now)[0]
    return Dossier(
        **vars(person),
        first_touch=first_touch_of(db, project, person.profile),
        latest_touch=_latest_touch(db, project, person.profile),
        evidence=evidence_for(db, project, person.id),
    )


def load(
    db: Connection, project: Project, ids: Sequence[str], now: int, *, locate: bool = True
) -> list[Person]:
    """Locating takes a query for each person."""
    found = profiles.load(db, project, ids, now)
    account_ids = accounts.of_people(db, project, ids)
    return [
        Person(
            profile=profile,
            email=_shown(db, project, profile, EMAIL),
            user_id=_shown(db, project, profile, USER_ID),
            phone=_shown(db, project, profile, PHONE),
            account_ids=account_ids.get(profile.id, []),
            located=event_at(db, project, _moment(profile, max, "located_at"), _is_located)
            if locate
            else None,
        )
        for profile in (found[id_] for id_ in ids if id_ in found)
    ]


def first_touch_of(db: Connection, project: Project, profile: Profile) -> Event | None:
    return event_at(db, project, _moment(profile, min, "first_touch_at"), is_touch)


def _latest_touch(db: Connection, project: Project, profile: Profile) -> Event | None:
    latest = event_at(db, project, _moment(profile, max, "last_touch_at"), is_touch)
    if latest is None or latest.session_id is None:
        return latest
    # A single-page site repeats its referrer on each view; the visit landed on the first of them.
    at = latest.occurred_at
    before = EventFilter(person=profile.id, type="pageview", since=at - 12 * HOUR, until=at + 1)
    for view in (stored.event for stored in list_events(db, project, before, 200).items):
        if latest.utm or (view.session_id, view.referrer) != (latest.session_id, latest.referrer):
            break
        latest = view
    return latest


def _is_located(event: Event) -> bool:
    return event.locates_person


def _moment(
    profile: Profile, pick: Callable[[Iterable[Any]], tuple[int, str]], name: str
) -> tuple[int, str] | None:
    """The time and subject at which one of the days' marks is least or greatest."""
    place = Day._fields.index(name)
    marks = [(day[place], day.subject) for day in profile.activity.days if day[place] is not None]
    return pick(marks) if marks else None


def event_at(
    db: Connection, project: Project, moment: tuple[int, str] | None, fits: Callable[[Event], bool]
) -> Event | None:
    if moment is None:
        return None
    query = select(events).where(
        events.c.project == project.number,
        events.c.occurred_at == moment[0],
        events.c.subject == moment[1],
    )
    with db.execute(query.order_by(events.c.arrival)) as rows:
        return next(filter(fits, map(from_row, rows)), None)


def _shown(db: Connection, project: Project, profile: Profile, kind: str) -> str | None:
    """Of several values, the one claimed latest, verified before unverified."""
    keys = {span.identifier for span in profile.spans if kind_of(span.identifier) == kind}
    if len(keys) < 2:
        return value_of(keys.pop()) if keys else None

    mine, table = set(profile.identifiers), tables.claims
    ranked = [(False, s.last_seen, s.identifier) for s in profile.spans if s.root == s.identifier]
    for span in (s for s in profile.spans if s.identifier in keys and s.has_events):
        latest = select(events.c.occurred_at).where(
            events.c.project == project.number,
            events.c.subject == span.identifier,
            events.c.occurred_at.between(span.first_seen, span.last_seen),
            events.c.verified,
        )
        if (at := db.scalar(latest.order_by(events.c.occurred_at.desc()).limit(1))) is not None:
            ranked.append((True, at, span.identifier))
    for link in claims.links_by(db, project, set(filter(names_someone, mine))):
        if link.identifier in keys and not link.struck:
            latest = select(func.max(table.c.at)).where(
                table.c.project == project.number,
                table.c.identifier == link.identifier,
                table.c.subject == link.subject,
                table.c.verified == link.verified,
            )
            ranked.append((link.verified, db.scalar(latest) or BEGINNING, link.identifier))
    return value_of(max((rank for rank in ranked if rank[2] in keys), default=(0, 0, min(keys)))[2])
