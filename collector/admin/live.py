"""Events as they arrive, and those that were refused. Pages poll, so that no request stays open."""

from typing import Any

from flask import g, render_template
from flask.typing import ResponseReturnValue

from collector.admin.events import owners_of
from collector.admin.filters import choice
from collector.admin.routing import PAGE_SIZE, arg, blueprint, page
from collector.decoding import load_json
from collector.project import Project
from collector.refusal import Reason
from collector.store.events import reading as events
from collector.store.events import rejections
from collector.web.context import services

_SHOWN = 30
_ADVICE = {
    Reason.UNKNOWN_KEY: "Compare the sender's key with those in Settings.",
    Reason.BAD_SIGNATURE: "Save the service's signing secret with the source in Settings.",
    Reason.MISSING_SCOPE: "Make a key with the events_write scope in Settings.",
    Reason.ORIGIN_NOT_ALLOWED: "If the site is yours, add it to the allowed origins in Settings.",
    Reason.RATE_LIMITED: "The sender was told when to try again.",
    Reason.BODY_TOO_LARGE: "Send smaller batches.",
    Reason.UNREADABLE_BODY: "The body must be JSON, plain or gzipped.",
    Reason.SCHEMA_MISMATCH: "Add the property to the event's schema in Settings, or reset it.",
    Reason.SCHEMA_LIMIT: "Reset the event schemas that are not needed in Settings.",
    Reason.FROZEN_FIELD: "A correction may change only the properties of a usage event.",
    Reason.IDEMPOTENCY_CONFLICT: "Give each different request an idempotency key of its own.",
    Reason.WRONG_PROJECT: "The project's id is in Settings.",
    Reason.NO_IDENTITY: "Send a visitor id, user id, e-mail or customer id with each event.",
    Reason.UNVERIFIED: "Send it with a secret key, or turn off strict mode in Settings.",
    Reason.IGNORED_ADDRESS: "The address is among those to ignore in Settings.",
    Reason.ERASED: "No copy is kept, since that would bring the person's data back.",
}

blueprint.add_app_template_filter(_ADVICE.get, "advice")
blueprint.add_app_template_filter(load_json, "from_json")


@page("GET /live")
def live(project: Project) -> ResponseReturnValue:
    return render_template("live/live.html", **_latest(project))


@page("GET /live/feed")
def live_feed(project: Project) -> ResponseReturnValue:
    return render_template("live/feed.html", **_latest(project))


@page("GET /live/refused")
def refused(project: Project) -> ResponseReturnValue:
    reasons = [reason.value for reason in Reason if reason is not Reason.UNAVAILABLE]
    reason, stray = choice("reason", reasons), arg("stray") and g.user.runs_installation
    with services().database.read() as db:
        found = rejections.list_rejections(
            db, None if stray else project, PAGE_SIZE, arg("cursor"), reason=reason
        )
    return render_template("live/refused.html", found=found, reasons=reasons)


def _latest(project: Project) -> dict[str, Any]:
    with services().database.read() as db:
        arrivals = events.latest_arrivals(db, project, _SHOWN)
        return {
            "arrivals": arrivals,
            "owners": owners_of(db, project, arrivals),
            "refused": rejections.list_rejections(db, project, _SHOWN // 2).items,
            # A mistyped key leads to no project, and is what a newcomer most needs to see.
            # It may have been meant for any project.
            "strays": rejections.list_rejections(db, None, 3).items
            if g.user.runs_installation
            else None,
        }
