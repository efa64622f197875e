"""The canonical event, which every API is translated into."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

JsonObject = dict[str, Any]

# The ingest APIs. Each is a package of this name in `dialects/`, with a `blueprint`.
DIALECTS = ("outlit", "permutive", "privy", "aira", "layers", "segment")
# The services whose webhooks `dialects/hooks/` takes. Their events have the name as `api`.
SOURCE_TYPES = ("stripe", "cal", "calendly")
EVENT_TYPES = (
    "pageview",
    "custom",
    "form",
    "identify",
    "engagement",
    "calendar",
    "stage",
    "billing",
)
UTM_FIELDS = ("source", "medium", "campaign", "term", "content", "ref")
MAX_NAME_LENGTH = 256


class Geo(NamedTuple):
    continent: str | None = None
    country: str | None = None
    province: str | None = None
    city: str | None = None
    postal_code: str | None = None


class Isp(NamedTuple):
    isp: str | None = None
    organization: str | None = None
    autonomous_system_number: int | None = None
    autonomous_system_organization: str | None = None


class Client(NamedTuple):
    browser: str | None = None
    os: str | None = None
    device: str | None = None
    bot: bool = False


class DeviceHints(NamedTuple):
    """What a browser knows about itself and its user agent no longer says."""

    platform_version: str | None = None
    touch_points: int | None = None


def is_passive(context: JsonObject | None) -> bool:
    return context is not None and context.get("active") is False


@dataclass(slots=True, kw_only=True)
class Event:
    """Made by a dialect, then changed in place by each step. Times are Unix milliseconds."""

    id: str
    api: str
    source: str
    type: str
    occurred_at: int
    received_at: int
    name: str | None = None
    # Came with a secret key.
    verified: bool = False
    # The site's backend signed its user id, e-mail and customer id, and nothing else.
    signed: bool = False

    # Keys such as "email:ana@example.com" and "customer:c1", strongest first.
    identifiers: tuple[str, ...] = ()
    accounts: tuple[str, ...] = ()
    # Keys such as "user_id:undefined" that were sent and do not count.
    placeholders: tuple[str, ...] = ()
    visitor_id: str | None = None
    session_id: str | None = None

    url: str | None = None
    path: str | None = None
    title: str | None = None
    referrer: str | None = None
    utm: dict[str, str] | None = None
    channel: str | None = None

    properties: JsonObject = field(default_factory=dict)
    traits: JsonObject | None = None
    account_traits: JsonObject | None = None
    # Fields of one API that have no place above, such as Permutive's cohorts.
    context: JsonObject | None = None
    # A corrected usage event is stored again under the next version.
    version: int = 1

    # Inputs of enrichment. Of these only the address is stored, and only if the project asks.
    ip: str | None = None
    user_agent: str | None = None
    hints: DeviceHints | None = None
    keep_ip: bool = False

    geo: Geo | None = None
    isp: Isp | None = None
    client: Client | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def subject(self) -> str | None:
        """The identifier through which the event's person is found."""
        return self.identifiers[0] if self.identifiers else None

    @property
    def is_bot(self) -> bool:
        return self.client is not None and self.client.bot

    @property
    def is_pageview(self) -> bool:
        # Permutive has no types of events, and gives its pageviews this name.
        is_permutives = self.api == "permutive" and self.name == "Pageview" and bool(self.url)
        return self.type == "pageview" or is_permutives

    @property
    def is_passive(self) -> bool:
        """It says something about its person, who did nothing: no visit, and no active day."""
        return is_passive(self.context)

    @property
    def locates_person(self) -> bool:
        # Permutive locates a backend's call by the backend's own address.
        is_backends_place = self.api == "permutive" and self.source == "server"
        return bool(self.geo or self.isp) and not is_backends_place
