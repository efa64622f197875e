"""A project, its settings and what its keys may do."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from hashlib import blake2b
from ipaddress import ip_network
from typing import Any, NamedTuple, Self
from zoneinfo import available_timezones

from marshmallow import Schema, ValidationError, fields, validate
from phonenumbers import SUPPORTED_REGIONS

from collector import domains
from collector.event import MAX_NAME_LENGTH, JsonObject
from collector.identity.identifiers import Named
from collector.identity.journey import JourneyRules
from collector.settings import Networks
from collector.triggers import IDENTIFIED, STAGE, Trigger
from collector.validation import load

SCOPES = EVENTS_WRITE, READ, MANAGE = ("events_write", "read", "manage")

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://(\*\.)?([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")
_DOMAIN = re.compile(r"(?:https?://)?(?:\*\.|www\.)?((?:[\w-]+\.)+[\w-]+)(?::[0-9]{1,5})?/?")
_DEFAULT_PORT = re.compile(r"^(http://.+):80$|^(https://.+):443$")


class _Origin(fields.String):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        origin = super()._deserialize(value, attr, data, **kwargs).strip().lower().rstrip("/")
        if not _ORIGIN.fullmatch(origin):
            raise ValidationError("Must look like https://example.com or https://*.example.com.")
        # Browsers leave a default port out of the Origin header.
        return _DEFAULT_PORT.sub(r"\1\2", origin)


class _Domain(fields.String):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        text = super()._deserialize(value, attr, data, **kwargs).strip().lower()
        if len(text) <= MAX_NAME_LENGTH and (found := _DOMAIN.fullmatch(text)):
            with suppress(UnicodeError):
                # As browsers spell it in a referrer.
                return domains.in_ascii(found[1])
        raise ValidationError("Must be a domain such as example.com.")


class _Region(fields.String):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        region = super()._deserialize(value, attr, data, **kwargs).strip().upper()
        if region not in SUPPORTED_REGIONS:
            raise ValidationError("Must be a country's two letters, such as US or GB.")
        return region


@cache
def _zones() -> dict[str, str]:
    # "localtime" differs from machine to machine.
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


class _TimeZone(fields.String):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        name = super()._deserialize(value, attr, data, **kwargs).strip().replace(" ", "_")
        if name.lower() not in _zones():
            raise ValidationError("Must be a time zone's name, such as Europe/Berlin or UTC.")
        return _zones()[name.lower()]


def _network(text: str) -> None:
    try:
        ip_network(text, strict=False)
    except ValueError:
        raise ValidationError("Must be an address, or a range such as 192.0.2.0/24.") from None


def _name(**options: Any) -> fields.String:
    return fields.String(validate=validate.Length(1, MAX_NAME_LENGTH), **options)


def _list(item: fields.String) -> fields.List[str]:
    return fields.List(item, validate=validate.Length(max=500))


def _count(most: int, **options: Any) -> fields.Integer:
    return fields.Integer(validate=validate.Range(1, most), **options)


class ProjectSettingsSchema(Schema):
    strict = fields.Boolean()
    allowed_origins = _list(_Origin())
    ignored_addresses = _list(fields.String(validate=_network))
    keep_addresses = fields.Boolean()
    sensitive_fields = _list(_name())
    placeholder_ids = _list(_name())
    own_domains = _list(_Domain())
    phone_region = _Region(allow_none=True)
    time_zone = _TimeZone()
    activation_event = _name(allow_none=True)
    engaged_days = _count(365)
    engaged_window_days = _count(365)
    inactive_days = _count(3650)
    retention_days = _count(36500, allow_none=True)
    privy_per_minute = _count(10**9)
    privy_per_day = _count(10**12)


@dataclass(frozen=True)
class ProjectSettings:
    strict: bool = False
    allowed_origins: list[str] = field(default_factory=list)
    ignored_addresses: list[str] = field(default_factory=list)
    keep_addresses: bool = False
    sensitive_fields: list[str] = field(default_factory=list)
    placeholder_ids: list[str] = field(default_factory=list)
    activation_event: str | None = None
    engaged_days: int = 3
    engaged_window_days: int = 14
    inactive_days: int = 30
    retention_days: int | None = None
    privy_per_minute: int = 60_000
    privy_per_day: int = 10_000_000
    own_domains: list[str] = field(default_factory=list)
    phone_region: str | None = None
    time_zone: str = "UTC"

    def as_dict(self) -> JsonObject:
        return asdict(self)

    def changed(self, changes: object) -> Self:
        """Raises InvalidInputError, naming the setting, for a change that is not valid."""
        return type(self)(**{**self.as_dict(), **load(ProjectSettingsSchema(), changes)})

    def allows_origin(self, origin: str) -> bool:
        return not self.allowed_origins or any(
            _matches(allowed, origin.lower()) for allowed in self.allowed_origins
        )

    @cached_property
    def ignored_networks(self) -> Networks:
        return tuple(ip_network(text, strict=False) for text in self.ignored_addresses)

    @cached_property
    def extra_sensitive(self) -> frozenset[str]:
        return frozenset(self.sensitive_fields)

    @cached_property
    def extra_placeholders(self) -> frozenset[str]:
        return frozenset(text.strip().lower() for text in self.placeholder_ids)

    def named(self) -> Named:
        """For collecting one event's identifiers."""
        return Named(self.extra_placeholders, self.phone_region)

    @property
    def journey_rules(self) -> JourneyRules:
        return JourneyRules(self.engaged_days, self.engaged_window_days, self.inactive_days)


def _matches(allowed: str, origin: str) -> bool:
    scheme, wildcard, rest = allowed.partition("*")
    return origin.startswith(scheme) and origin.endswith(rest) if wildcard else origin == allowed


@dataclass(frozen=True)
class Project:
    # The short key that starts every table's rows. Users see only `id`.
    number: int
    id: str
    name: str
    created_at: int
    salt: bytes = field(repr=False)
    signing_secret: str = field(repr=False)
    settings: ProjectSettings
    triggers: tuple[Trigger, ...] = ()

    @property
    def watches_people(self) -> bool:
        return any(trigger.change in (IDENTIFIED, STAGE) for trigger in self.triggers)

    def person_id_for(self, identifier: str) -> str:
        """The id of a person made for this identifier. It gives the identifier away to nobody."""
        return blake2b(identifier.encode(), key=self.salt, digest_size=10).hexdigest()

    def tombstone_for(self, identifier: str) -> str:
        digest = blake2b(identifier.encode(), key=self.salt, digest_size=16, person=b"erased")
        return digest.hexdigest()


class Access(NamedTuple):
    """What a key opens."""

    project: Project
    secret: bool
    scopes: frozenset[str]
    key_id: str = ""
