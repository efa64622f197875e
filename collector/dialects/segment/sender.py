"""What a message says about its sending: from which device and address, and when."""

import re
from contextlib import suppress

from collector import times
from collector.dialects.call import Call
from collector.dialects.fields import text_in
from collector.event import DeviceHints, Event, JsonObject
from collector.ingest.address import parse_address
from collector.ingest.clock import clock_offset, settle_time
from collector.ingest.devices import stated_client

_DEVICE_CHANNELS = ("browser", "client", "mobile", "web")
_DEVICE_LIBRARY = re.compile(r"android|flutter|\bios\b|kotlin|react-native|swift", re.IGNORECASE)
# How Segment's users ask not to be located.
_NO_ADDRESS = "0.0.0.0"


def source_of(call: Call, sent: JsonObject, context: JsonObject) -> str:
    """`client` if the request comes from the user's own browser or app."""
    channel = sent.get("channel") or text_in(context, "channel")
    if call.verified or channel == "server":
        return "server"
    on_device = (
        context.get("direct") is True
        or call.header("ORIGIN")
        or _browser_of(call)
        or channel in _DEVICE_CHANNELS
        or _DEVICE_LIBRARY.search(text_in(context, "library", "name") or "")
    )
    return "client" if on_device else "server"


def add_device(event: Event, call: Call, context: JsonObject) -> None:
    """A backend's own address and user agent say nothing about its user."""
    stated = text_in(context, "ip")
    if stated == _NO_ADDRESS:
        event.ip = None
    elif event.source == "client" or (context.get("direct") is True and not stated):
        event.ip = call.address()
    elif stated:
        event.ip = parse_address(stated)
        if event.ip is None:
            event.notes.append("dropped ip: not an address")

    own_agent = _browser_of(call) if event.source == "client" else None
    event.user_agent = text_in(context, "userAgent") or own_agent
    if version := text_in(context, "userAgentData", "platformVersion"):
        event.hints = DeviceHints(version)
    event.client = stated_client(
        text_in(context, "os", "name") or text_in(context, "device", "type"),
        text_in(context, "device", "model"),
    )


def _browser_of(call: Call) -> str | None:
    """An HTTP library's name would mark the event as a bot's."""
    agent = call.header("USER_AGENT") or ""
    return agent if agent.startswith("Mozilla/") else None


def time_of(sent: JsonObject, envelope: JsonObject, source: str, now: int, notes: list[str]) -> int:
    stated = _moment(sent.get("timestamp") or sent.get("originalTimestamp"))
    sent_at = _moment(envelope.get("sentAt") or sent.get("sentAt"))
    shows_clock = source == "client" or _is_by_server_clock(sent, stated, sent_at)
    return settle_time(stated, now, clock_offset(sent_at, now) if shows_clock else 0, notes)


def _is_by_server_clock(sent: JsonObject, stated: object, sent_at: object) -> bool:
    """Whether `sentAt` tells how wrong a backend's time is."""
    # RudderStack's Node SDK stamps each message once, so a retry's wait would pass for an error.
    if sent.get("channel") == "server" and "sentAt" in sent:
        return False
    # A time from further back was given by the caller, and owes nothing to the clock.
    return isinstance(stated, int) and isinstance(sent_at, int) and sent_at - stated < times.DAY


def _moment(stated: object) -> object:
    """ISO 8601 is this API's own form, so reading it is no correction."""
    if isinstance(stated, str):
        with suppress(ValueError):
            return times.from_iso(stated)
    return stated
