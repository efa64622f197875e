"""Where a visit came from: its UTM parameters and its channel."""

import re
from functools import lru_cache
from urllib.parse import unquote_plus

from collector.decoding import clean_text
from collector.event import UTM_FIELDS
from collector.ingest.traffic_sources import (
    CLICK_IDS,
    HOSTS,
    MEDIUMS,
    NATIONAL_SEARCH_HOST,
    NATIONAL_SECOND_LEVELS,
    SHARED_DOMAINS,
    SOURCES,
)

CHANNELS = (
    "direct",
    "internal",
    "search",
    "paid",
    "social",
    "email",
    "ai",
    "affiliate",
    "referral",
    "campaign",
)

_CACHE_SIZE = 4096
_LONGEST_NAME = 253
_UTM_PARAMETERS = {f"utm_{field}": field for field in UTM_FIELDS} | {"ref": "ref"}
# Unlike urlsplit, this raises nothing and keeps no cache of whole URLs.
_HOST = re.compile(
    r"\s*(?:(?:[a-zA-Z][a-zA-Z0-9+.-]*:)?//(?:[^/?#@]*@)?|(?=[\w-]+\.))"
    r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::[0-9]*)?(?:[/?#\s]|$)"
)
_NATIONAL_SEARCH_HOST = re.compile(NATIONAL_SEARCH_HOST)
_WORD = re.compile(r"[a-z]+")


def utm_from_url(url: str) -> dict[str, str] | None:
    """The first value of each UTM parameter, from the query or from that of a hash route."""
    utm: dict[str, str] = {}
    for name, value in _parameters(url):
        field = _UTM_PARAMETERS.get(name)
        if field and field not in utm and (text := clean_text(unquote_plus(value)).strip()):
            utm[field] = text
    return utm or None


def channel_of(url: str | None, referrer: str | None, utm: dict[str, str] | None) -> str:
    """One of CHANNELS. What the link says of itself counts for more than the referrer."""
    clicks = [CLICK_IDS[name] for name, _ in _parameters(url or "") if name in CLICK_IDS]
    if "paid" in clicks:
        return "paid"
    utm = utm or {}
    if utm and (tagged := _tagged(utm)):
        return tagged
    if clicks:
        return clicks[0]

    origin = _host(referrer) if referrer else None
    internal = bool(origin and url and _same_site(origin, _host(url)))
    if origin and not internal and (known := _host_channel(origin)):
        return known
    # Sites also use `ref` for their own links, so alone it marks no campaign.
    if any(value for field, value in utm.items() if field != "ref"):
        return "campaign"
    if internal:
        return "internal"
    if ref := utm.get("ref"):
        return _source_channel(ref[:_LONGEST_NAME]) or "referral"
    return "referral" if origin else "direct"


def _parameters(url: str) -> list[tuple[str, str]]:
    """Names in lower case, and values still encoded. Those with no value are left out."""
    if "?" not in url:
        return []
    page, _, fragment = url.partition("#")
    query = f"{page.partition('?')[2]}&{fragment.partition('?')[2]}"
    found = []
    # Links copied out of HTML keep their "&amp;".
    for pair in query.replace("&amp;", "&").split("&"):
        name, _, value = pair.partition("=")
        if value:
            found.append((name.lower(), value))
    return found


def _tagged(utm: dict[str, str]) -> str | None:
    medium = _medium_channel(utm.get("medium", "")[:_LONGEST_NAME])
    source = _source_channel(utm.get("source", "")[:_LONGEST_NAME])
    # "Referral" says only that there was a link; a known source says what kind.
    return (source or medium) if medium == "referral" else (medium or source)


@lru_cache(_CACHE_SIZE)
def _medium_channel(medium: str) -> str | None:
    words = set(_WORD.findall(medium.lower()))
    return next((channel for word, channel in MEDIUMS.items() if word in words), None)


@lru_cache(_CACHE_SIZE)
def _source_channel(source: str) -> str | None:
    host = _host(source)
    return _host_channel(host) if host else SOURCES.get(source.strip().lower())


def _host(url: str) -> str | None:
    found = _HOST.match(url)
    if found is None or len(found[1]) > _LONGEST_NAME:
        return None
    return found[1].lower().rstrip(".").removeprefix("www.")


def _same_site(one: str, other: str | None) -> bool:
    if other is None:
        return False
    return one == other or _site(one) == _site(other)


@lru_cache(_CACHE_SIZE)
def _site(host: str) -> str:
    """The registered domain, near enough: example.com for app.example.com."""
    labels = host.split(".")
    if labels[-1].isdigit() or host.startswith("["):
        return host
    national = len(labels) > 2 and len(labels[-1]) == 2 and labels[-2] in NATIONAL_SECOND_LEVELS
    shared = ".".join(labels[-2:]) in SHARED_DOMAINS
    return ".".join(labels[-3:] if national or shared else labels[-2:])


@lru_cache(_CACHE_SIZE)
def _host_channel(host: str) -> str | None:
    if host.startswith(("mail.", "webmail.")):
        return "email"
    if _NATIONAL_SEARCH_HOST.fullmatch(host):
        return "search"
    while host:
        if host in HOSTS:
            return HOSTS[host]
        host = host.partition(".")[2]
    return None
