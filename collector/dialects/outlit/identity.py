"""Whom an Outlit event names: by its own fields, or else through its batch."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from collector.event import JsonObject
from collector.identity.identifiers import (
    CUSTOMER,
    DOMAIN,
    EMAIL,
    STRIPE,
    USER_ID,
    VISITOR,
    Named,
    kind_of,
    names_someone,
)
from collector.ingest.trust import signature_matches
from collector.project import Project
from collector.refusal import RefusedError

_USER_FIELDS = {"userId": USER_ID, "email": EMAIL, "inviteeEmail": EMAIL}
_ACCOUNT_FIELDS = {
    "customerId": CUSTOMER,
    "stripeCustomerId": STRIPE,
    "customerDomain": DOMAIN,
    "domain": DOMAIN,
}
_OWN_FIELDS = frozenset({*_USER_FIELDS, *_ACCOUNT_FIELDS, "fingerprint"})


class Identity(NamedTuple):
    named: Named
    visitor_id: str | None
    signed: bool
    # The batch's `userIdentity` describes this event's person.
    is_batch_user: bool


class BatchIdentity:
    def __init__(self, batch: JsonObject, events: Sequence[JsonObject], project: Project) -> None:
        self._batch, self._project = batch, project
        self.user: JsonObject = batch.get("userIdentity") or {}
        self.customer: JsonObject = batch.get("customerIdentity") or {}
        # That of an event that names nobody itself, as most do.
        self._usual: Identity | None = None
        self._applies_from = self._start_of_user(events) if self.user else 0

    def _start_of_user(self, events: Sequence[JsonObject]) -> int:
        """`userIdentity` describes the browser when the batch left. If someone else identified in
        the batch, it holds only after that, and from its user's own identify if there is one."""
        start, handed_over = 0, False
        for place, event in enumerate(events):
            if event["type"] == "identify" and self._names(event):
                if self._names_another(event):
                    start, handed_over = place + 1, True
                elif handed_over:
                    start, handed_over = place, False
        return start

    def _names(self, source: JsonObject) -> dict[str, str]:
        """The user id and e-mail that count, by kind."""
        named = self._project.settings.named()
        with suppress(RefusedError):
            _add(named, source, _USER_FIELDS)
        return {kind_of(key): key for key in named.identifiers}

    def _names_another(self, event: JsonObject) -> bool:
        """The strongest kind that both have decides; with none in common, they may be anybody."""
        if not self.user:
            return False
        theirs, ours = self._names(event), self._names(self.user)
        return next((theirs[kind] != ours[kind] for kind in theirs if kind in ours), True)

    def of(self, event: JsonObject, place: int) -> Identity:
        """Raises RefusedError."""
        applies = place >= self._applies_from
        if not applies or not _OWN_FIELDS.isdisjoint(event):
            return self._work_out(event, applies)
        self._usual = self._usual or self._work_out({}, applies)
        return self._usual

    def _work_out(self, event: JsonObject, applies: bool) -> Identity:
        named = self._project.settings.named()
        sent = (
            self._batch.get("visitorId"),
            self._batch.get("fingerprint"),
            event.get("fingerprint"),
        )
        browsers = [named.add(VISITOR, value) for value in sent if value is not None]
        _add(named, event, _ACCOUNT_FIELDS)
        _add(named, event, _USER_FIELDS)

        own_user = bool(named.identifiers) and names_someone(named.identifiers[0])
        is_batch_user = applies and not (own_user and self._names_another(event))
        if own_user:
            signed = "inviteeEmail" not in event and self._is_signed(event, event, named)
        elif applies:
            named.add(VISITOR, self.user.get("fingerprint"))
            _add(named, self.user, _USER_FIELDS)
            signed = self._is_signed(self.user, self.customer, named)
        else:
            signed = False
        if is_batch_user and not named.accounts:
            _add(named, self.customer, _ACCOUNT_FIELDS)
        return Identity(named, next(filter(None, browsers), None), signed, is_batch_user)

    def _is_signed(self, user: JsonObject, customer: JsonObject, named: Named) -> bool:
        if not (signature := user.get("signature")):
            return False
        values = user.get("userId"), user.get("email"), customer.get("customerId")
        matches = signature_matches(self._project, signature, *values)
        if not matches:
            named.notes += ("ignored signature: it does not match",)
        return matches


def _add(named: Named, source: JsonObject, kinds: dict[str, str]) -> None:
    for name, kind in kinds.items():
        if name in source:
            named.add(kind, source[name])
