"""The record of a refusal, with a scrubbed copy of what was refused."""

from collector.decoding import dump_json
from collector.ids import new_id
from collector.ingest.scrub import redact_message, scrub_copy
from collector.project import Project
from collector.refusal import RefusedError
from collector.store.events.rejections import Rejection, names_in

MAX_COPY_BYTES = 16_000
_MAX_MESSAGE_LENGTH = 1000


def rejection_of(
    error: RefusedError,
    api: str,
    project: Project | None,
    payload: object,
    now: int,
    *,
    verified: bool = False,
) -> Rejection:
    message = redact_message(error.message[:_MAX_MESSAGE_LENGTH])
    rejection = Rejection(new_id(now), now, api, error.reason, message, None, verified)
    if project is None or payload is None:
        return rejection
    copy = _copy(payload, project)
    return rejection._replace(payload=copy, names=names_in(project, copy))


def _copy(payload: object, project: Project) -> str:
    masked = project.settings.extra_sensitive
    encoded = dump_json(
        scrub_copy(payload, masked if project.settings.keep_addresses else masked | {"ip"})
    )
    text, room = encoded, MAX_COPY_BYTES
    # What does not fit is kept as a JSON string of its start, and quoting makes it longer again.
    while len(encoded) > MAX_COPY_BYTES:
        room = room * 3 // 4
        encoded = dump_json(text[:room].decode(errors="ignore") + "…")
    return encoded.decode()
