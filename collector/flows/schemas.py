"""What a flow's definition may be. The API and the admin both check it here."""

from collections.abc import Callable
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from collector.cohorts.schemas import who
from collector.event import JsonObject
from collector.flows import guard, meta, once, slack, tiktok
from collector.flows.destinations import DESTINATIONS, META, SLACK, TIKTOK, WEBHOOK
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.journey import STAGES
from collector.pattern_schemas import APIS as APIS
from collector.pattern_schemas import MOST_CONDITIONS as MOST_CONDITIONS
from collector.pattern_schemas import FlowCondition as FlowCondition
from collector.pattern_schemas import FlowEventPattern as FlowEventPattern
from collector.pattern_schemas import short_text, title
from collector.triggers import BILLING, CHANGES, COHORT, STAGE

LONGEST_WAIT_SECONDS = 90 * 24 * 3600
LONGEST_ONCE_SECONDS = 3650 * 24 * 3600

_OF_RELAYS = {"pixel_id", "access_token", "test_event_code", "event_map", "currency", "page_url"}
ACTION_FIELDS = {
    WEBHOOK: {"url"},
    SLACK: {"url", "text"},
    META: {*_OF_RELAYS, "app_id", "action_source"},
    TIKTOK: {*_OF_RELAYS, "app_id", "event_source"},
}
_TARGETS: dict[str, tuple[str, ...]] = {STAGE: STAGES, BILLING: BILLING_STATUSES}
_REQUIRED = "Missing data for required field."


def _like(pattern: str, message: str) -> fields.String:
    return fields.String(validate=validate.Regexp(f"^{pattern}$(?!\\n)", error=message))


def _passing(check: Callable[[str], object]) -> Callable[[str], None]:
    def validator(text: str) -> None:
        try:
            check(text)
        except ValueError as error:
            raise ValidationError(str(error)) from None

    return validator


def _url() -> fields.String:
    return fields.String(validate=[validate.Length(max=2048), _passing(guard.parse_url)])


class FlowTrigger(FlowEventPattern):
    change = fields.String(validate=validate.OneOf(CHANGES))
    to = short_text()

    @validates_schema
    def _is_one_thing(self, given: JsonObject, **_: Any) -> None:
        if "change" in given and (others := sorted(given.keys() - {"change", "to"})):
            raise ValidationError("Describes an event, so it cannot go with a change.", others[0])
        targets = _TARGETS.get(given.get("change", ""), ())
        if given.get("change") == COHORT:
            if "to" not in given:
                raise ValidationError("Must be the id of a cohort.", "to")
        elif "to" in given and given["to"] not in targets:
            choices = f"Must be one of: {', '.join(targets)}."
            raise ValidationError(choices if targets else "Needs a stage or billing change.", "to")


class FlowWait(Schema):
    seconds = fields.Integer(
        required=True, strict=True, validate=validate.Range(1, LONGEST_WAIT_SECONDS)
    )
    unless = fields.Nested(FlowEventPattern)


class FlowOnce(Schema):
    per = fields.String(required=True, validate=validate.OneOf(once.UNITS))
    seconds = fields.Integer(strict=True, validate=validate.Range(1, LONGEST_ONCE_SECONDS))


class FlowAction(Schema):
    type = fields.String(required=True, validate=validate.OneOf(list(DESTINATIONS)))
    url = _url()
    text = fields.String(
        validate=[validate.Length(1, slack.LONGEST_TEXT), _passing(slack.check_text)]
    )
    pixel_id = _like("[A-Za-z0-9_-]{1,64}", "Must be letters and digits.")
    access_token = _like("[A-Za-z0-9_.|~+/=-]{1,1024}", "Must be a token, with no spaces.")
    test_event_code = short_text()
    event_map = fields.Dict(
        short_text(), short_text(allow_none=True), validate=validate.Length(max=200)
    )
    currency = _like("[A-Za-z]{3}", "Must be a code such as USD.")
    page_url = _url()
    app_id = short_text()
    action_source = fields.String(validate=validate.OneOf(meta.ACTION_SOURCES))
    event_source = fields.String(validate=validate.OneOf(tiktok.EVENT_SOURCES))

    @validates_schema
    def _suits_its_type(self, given: JsonObject, **_: Any) -> None:
        kind = given["type"]
        foreign = sorted(given.keys() - ACTION_FIELDS[kind] - {"type"})
        problems = dict.fromkeys(foreign, f"Does not apply to a {kind} action.")
        # A change may leave out what is secret, so `manage` asks for that.
        needed = {WEBHOOK: ["url"], SLACK: []}.get(kind, ["pixel_id"])
        source = given.get("event_source", "web") if kind == TIKTOK else given.get("action_source")
        if source in ("web", "website"):
            needed.append("page_url")
        if source == "app" and kind == TIKTOK:
            needed.append("app_id")
        problems |= {name: _REQUIRED for name in needed if name not in given}
        if problems:
            raise ValidationError(problems)


class NewFlow(Schema):
    name = title(required=True)
    on = fields.Nested(FlowTrigger, required=True)
    who = who(allow_none=True)
    wait = fields.Nested(FlowWait, allow_none=True)
    once = fields.Nested(FlowOnce, allow_none=True)
    action = fields.Nested(FlowAction, required=True)
    paused = fields.Boolean()


class FlowChanges(NewFlow):
    name = title()
    on = fields.Nested(FlowTrigger)
    action = fields.Nested(FlowAction)
