"""One ingest request: its key, its limits, its refusals and its commit."""

import logging
import math
import time
from collections.abc import Callable, Hashable
from contextlib import suppress

from flask import Request, Response, request
from werkzeug.local import LocalProxy

from collector import metrics, times
from collector.decoding import (
    MAX_DEPTH,
    REPLACEMENT,
    check_with_copies,
    clean_text,
    dump_json,
    may_hold_unstorable,
    weight_of,
)
from collector.errors import StoreUnavailableError
from collector.event import Event, JsonObject
from collector.identity.identifiers import Named
from collector.ingest.admission import Sender
from collector.ingest.copies import rejection_of
from collector.project import EVENTS_WRITE, Access, Project
from collector.refusal import Reason, RefusedError
from collector.services import Services
from collector.store.events import rejections
from collector.store.events.rejections import Rejection
from collector.store.writing.commit import ERASED_MESSAGE, Batch, Outcome
from collector.web.body import enter_room, make_room, parse_body, take_body, too_large
from collector.web.client import client_address
from collector.web.context import RETRY_AFTER, services
from collector.web.upload import StalledError

log = logging.getLogger(__name__)

# Of an event's properties, traits and context. A long title or URL is cut instead.
MAX_EVENT_BYTES = 1024 * 1024
# Of all the events of a request, which can outgrow its body: `1e308` is stored as 309 digits.
MAX_REQUEST_BYTES = 16 * MAX_EVENT_BYTES

# Refusals that a sender can repeat at no cost; past a rate, they are answered but not listed.
_CHEAP = {
    Reason.UNKNOWN_KEY,
    Reason.BAD_SIGNATURE,
    Reason.MISSING_SCOPE,
    Reason.ORIGIN_NOT_ALLOWED,
    Reason.RATE_LIMITED,
}
# Past this, a request's refusals are listed without copies, which are costly to scrub and to store.
_MOST_COPIED_BYTES = 128 * 1024


class Call:
    def __init__(
        self, api: str, given: Request | None = None, using: Services | None = None
    ) -> None:
        """Without a request and services, those of Flask's context are used."""
        self.api = api
        self.now = times.now()
        self.services = using or services()
        assert isinstance(request, LocalProxy)
        self.request: Request = given or request._get_current_object()
        self._received = self._prepared_bytes = self._copied_bytes = 0
        self._may_be_mended = False
        self.access: Access | None = None
        # The body as far as it was read, for the copy of a refusal.
        self.payload: object = None
        # Sent with the reply, whichever it turns out to be.
        self.headers: dict[str, str] = {}
        # The record of the refusal, if the whole request was refused.
        self.rejection: Rejection | None = None

    def answer(
        self, handle: Callable[["Call"], Response], word: Callable[["Call", RefusedError], Response]
    ) -> Response:
        """Runs `handle`. A refusal of the whole request is kept, and put into words by `word`."""
        started = time.perf_counter()
        try:
            reply = handle(self)
        except RefusedError as error:
            self._keep(error)
            reply = word(self, error)
        except StoreUnavailableError as error:
            if not self.services.refusal_rate.take(Reason.UNAVAILABLE, 10):
                log.warning("Events cannot be stored: %s.", error)
            self.headers.update(RETRY_AFTER)
            cause = "Events cannot be stored just now."
            if isinstance(error, StalledError):
                cause = "The body stopped arriving."
            reply = word(self, RefusedError(Reason.UNAVAILABLE, f"{cause} Try again."))
        if self.headers:
            reply.headers.update(self.headers)
        if self.services.settings.metrics_token:
            metrics.REQUESTS.labels(self.api, reply.status_code).inc()
            metrics.REQUEST_SECONDS.labels(self.api).observe(time.perf_counter() - started)
        return reply

    @property
    def project(self) -> Project:
        assert self.access is not None, "authenticate first"
        return self.access.project

    @property
    def verified(self) -> bool:
        return self.access is not None and self.access.secret

    def authenticate(
        self, token: str | None, *, secret_only: bool, scope: str = EVENTS_WRITE
    ) -> None:
        access = self.services.keyring.access_for(token)
        if access is None:
            problem = "is unknown or revoked" if token else "is missing"
            raise RefusedError(Reason.UNKNOWN_KEY, f"The key {problem}.")
        if self.access is not None and self.access.project.number != access.project.number:
            raise RefusedError(Reason.UNKNOWN_KEY, "The two keys are of different projects.")
        self.access = access
        if secret_only and not access.secret:
            raise RefusedError(
                Reason.UNKNOWN_KEY, "A secret key is needed, and this is a public one."
            )
        if scope not in access.scopes:
            raise RefusedError(Reason.MISSING_SCOPE, f"The key lacks the {scope} scope.")

    def check_origin(self) -> None:
        """Binds browsers only: a backend sends no origin."""
        origin = self.header("ORIGIN")
        if origin and not self.verified and not self.project.settings.allows_origin(origin):
            message = f"The project does not allow the origin {origin[:200]}."
            raise RefusedError(Reason.ORIGIN_NOT_ALLOWED, message)

    def limit_rate(self, sender: Hashable, events: int) -> None:
        limit = self.services.event_rate
        if not self.verified:
            # The work of scrubbing goes by the bytes, so a stranger pays for each KiB too.
            events = max(events, self._received // 1024)
        if self.services.settings.rate_limits and (
            wait := limit.take((self.project.number, sender), events)
        ):
            self.headers["Retry-After"] = str(math.ceil(wait))
            message = (
                f"Over the limit of {limit.rate:,} events a second, in bursts of {limit.burst:,}."
            )
            raise RefusedError(Reason.RATE_LIMITED, message)

    def header(self, name: str) -> str | None:
        """`name` in capitals and with underscores, as WSGI has it."""
        value = self.request.environ.get(f"HTTP_{name}")
        return clean_text(value) if value else None

    def address(self) -> str | None:
        return client_address(self.request, self.services.settings).ip

    def receive(self, limit: int, *, escapes_count_once: bool = False) -> bytes:
        known = Sender.SECRET if self.verified else Sender.PUBLIC
        sender = known if self.access else Sender.STRANGER
        enter_room(self.request, self.services.admission, sender)
        data = take_body(self.request, limit, escapes_count_once=escapes_count_once)
        self._received = len(data)
        return data

    def parse(self, data: bytes, max_depth: int = MAX_DEPTH) -> object:
        # The dialect holds each event to `max_depth`, so that one too deep costs only itself.
        spare_depth = 2 * MAX_DEPTH - max_depth
        self.payload = parse_body(self.request, data, max_depth, spare_depth=spare_depth)
        self._may_be_mended = may_hold_unstorable(data)
        return self.payload

    def read(self, limit: int, max_depth: int = MAX_DEPTH) -> object:
        return self.parse(self.receive(limit), max_depth)

    def read_batch(self, limit: int, max_events: int, too_many: tuple[Reason, str]) -> JsonObject:
        """An object with no more `events` than may be validated."""
        body = self.read(limit)
        if not isinstance(body, dict):
            raise RefusedError(Reason.INVALID_REQUEST, "The body must be a JSON object.")
        if isinstance(body.get("events"), list) and len(body["events"]) > max_events:
            raise RefusedError(*too_many)
        return body

    def count_copies(self, name: str, part: JsonObject, events: int, limit: int) -> None:
        """For a part of the body that goes into every event: the limits count it for each."""
        data, copies = dump_json(part), events - 1
        try:
            if (size := self._received + copies * len(data)) > limit:
                raise too_large(limit)
            check_with_copies(dump_json(self.payload), data, copies)
        except RefusedError as error:
            message = f"{error.message} The batch's {name} counts once for each event."
            raise RefusedError(error.reason, message) from None
        self._received = size
        make_room(self.request, copies * weight_of(data))

    def named(self) -> Named:
        return self.project.settings.named()

    def prepare(self, event: Event) -> None:
        """Raises RefusedError."""
        if self._may_be_mended and REPLACEMENT in repr(event):
            event.notes.append("replaced with U+FFFD: a NUL or half a character")
        self.services.pipeline.prepare(event, self.project)
        self._count_size(event)

    def _count_size(self, event: Event) -> None:
        data = event.properties, event.traits, event.account_traits, event.context
        size = sum(len(dump_json(part)) for part in data if part)
        if size > MAX_EVENT_BYTES:
            message = "The event's data is larger than the limit of 1 MiB for one event."
            raise RefusedError(Reason.BODY_TOO_LARGE, message)
        self._prepared_bytes += size
        if self._prepared_bytes > MAX_REQUEST_BYTES:
            message = "Written out, the events' data is larger than the limit of 16 MiB a request."
            raise RefusedError(Reason.BODY_TOO_LARGE, message)

    def refusal(self, error: RefusedError, payload: object) -> Rejection:
        """The record of one refused event, to be committed with the rest of its batch."""
        project = self.access.project if self.access else None
        metrics.REFUSALS.labels(self.api, error.reason).inc()
        copied = payload if self._copied_bytes < _MOST_COPIED_BYTES else None
        rejection = rejection_of(error, self.api, project, copied, self.now, verified=self.verified)
        if rejection.payload:
            self._copied_bytes += max(len(rejection.payload), len(dump_json(payload)))
        return rejection

    def commit(self, events: list[Event], refused: list[Rejection]) -> list[Outcome]:
        return self.services.writer.commit(Batch(self.project, events, refused))

    def commit_each(
        self,
        events: dict[int, Event],
        refused: dict[int, RefusedError],
        copy_of: Callable[[int], object],
    ) -> dict[int, RefusedError]:
        """For a batch whose events are judged alone. Gives all that are not stored, by place."""
        copies = [self.refusal(refused[place], copy_of(place)) for place in sorted(refused)]
        outcomes = zip(events, self.commit(list(events.values()), copies), strict=True)
        erased = {
            place: RefusedError(Reason.ERASED, ERASED_MESSAGE)
            for place, outcome in outcomes
            if outcome is Outcome.ERASED
        }
        return dict(sorted((refused | erased).items()))

    def _keep(self, error: RefusedError) -> None:
        project = self.access.project if self.access else None
        cheap = error.reason in _CHEAP
        # The copy of an erased person's event would bring their data back.
        copied = not cheap and error.reason != Reason.ERASED
        self.rejection = rejection = self.refusal(error, self.payload if copied else None)
        sender = project and project.number, self.verified, error.reason
        if cheap and self.services.refusal_rate.take(sender):
            return
        # The sender still learns why, and a retry could not succeed.
        with suppress(StoreUnavailableError):
            self.services.writer.run(lambda db: rejections.record(db, project, [rejection]))
