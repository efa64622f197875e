"""Reads a posted form within limits, as any other body is read."""

import io

from flask import Request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge

from collector.ingest.admission import Sender
from collector.refusal import Reason, RefusedError
from collector.web.body import enter_room, take_body
from collector.web.context import services

MAX_FORM_BYTES = 1024 * 1024
MAX_LOGIN_BYTES = 16 * 1024
MAX_FIELDS = 1000


def take_form(request: Request, *, logged_in: bool) -> None:
    """Call it before `request.form` is used. Raises HTTPException or StoreUnavailableError."""
    sender = Sender.SECRET if logged_in else Sender.STRANGER
    try:
        enter_room(request, services().admission, sender)
        data = take_body(request, MAX_FORM_BYTES if logged_in else MAX_LOGIN_BYTES)
    except RefusedError as error:
        is_large = error.reason is Reason.BODY_TOO_LARGE
        raise (RequestEntityTooLarge if is_large else BadRequest)(error.message) from error
    # Werkzeug counts the parts of a multipart form, but not these.
    if request.mimetype != "multipart/form-data" and data.count(b"&") >= MAX_FIELDS:
        raise RequestEntityTooLarge(f"The form has more than {MAX_FIELDS:,} fields.")
    request.max_form_parts = MAX_FIELDS
    request.stream = io.BytesIO(data)
