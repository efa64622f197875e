"""Where a visit came from: its UTM parameters and its channel."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from urllib.parse import unquote_plus

from collector.decoding import clean_text
from collector.event import UTM_FIELDS
from collector.traffic.sources import (
    CLICK_IDS,
    DETOUR_HOSTS,
    DETOUR_PATH,
    DETOUR_SUBDOMAIN,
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
_ORIGIN = re.compile(r"https?://[a-z0-9][a-z0-9.-]{0,200}[a-z0-9](?::[0-9]+)?/")
_NATIONAL_SEARCH_HOST = re.compile(NATIONAL_SEARCH_HOST)
_DETOUR_SUBDOMAIN = re.compile(DETOUR_SUBDOMAIN)
_DETOUR_PATH = re.compile(rf"[^?#]*{DETOUR_PATH}")
_PAGE = re.compile(r"(?:[a-zA-Z][a-zA-Z0-9+.-]*://[^/?#]*)?([^?#]*)[^#]*(?:#!?(/[^?]*))?")
_WORD = re.compile(r"[a-z]+")


def utm_from_url(url: str) -> dict[str, str] | None:
    """The first value of each UTM parameter, from the query or from that of a hash route."""
    utm: dict[str, str] = {}
    for name, value in _parameters(url):
        field = _UTM_PARAMETERS.get(name)
        if field and field not in utm and (text := clean_text(unquote_plus(value)).strip()):
            utm[field] = text
    return utm or None


def path_of(url: str) -> str:
    """The page that a URL shows: its hash route, or else its path."""
    found = _PAGE.match(url)
    return (found and (found[2] or found[1])) or "/"


def marks_of(url: str | None, utm: dict[str, str] | None) -> set[tuple[str, str]]:
    """What a link says of its campaign: click ids and UTM values."""
    clicks = {pair for pair in _parameters(url or "") if pair[0] in CLICK_IDS}
    return clicks | {pair for pair in (utm or {}).items() if pair[0] != "ref"}


def comes_from_inside(url: str, referrer: str | None, own_domains: Sequence[str]) -> bool:
    """Whether the referrer is the site itself, or a place that it sent the visitor to."""
    if not referrer or not (origin := host_of(referrer)):
        return False
    return (
        _same_site(origin, host_of(url))
        or (bool(own_domains) and any(domain in own_domains for domain in _domains(origin)))
        or _is_detour(origin)
        or ("oauth" in referrer and _DETOUR_PATH.match(referrer) is not None)
        # OAuth's answer, whoever gave it.
        or ("state=" in url and {"code", "state"} <= dict(_parameters(url)).keys())
    )


def channel_of(
    url: str | None,
    referrer: str | None,
    utm: dict[str, str] | None,
    own_domains: Sequence[str] = (),
) -> str:
    """One of CHANNELS. What the link says of itself counts for more than the referrer."""
    if url and referrer and not utm and "?" not in url and _share_origin(url, referrer):
        # Most events are such moves, and need none of what follows.
        return "internal"
    clicks = [CLICK_IDS[name] for name, _ in _parameters(url or "") if name in CLICK_IDS]
    if "paid" in clicks:
        return "paid"
    utm = utm or {}
    if utm and (tagged := _tagged(utm)):
        return tagged
    if clicks:
        return clicks[0]

    origin = host_of(referrer) if referrer else None
    internal = bool(url and comes_from_inside(url, referrer, own_domains))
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
    host = host_of(source)
    return _host_channel(host) if host else SOURCES.get(source.strip().lower())


def host_of(url: str) -> str | None:
    found = _HOST.match(url)
    if found is None or len(found[1]) > _LONGEST_NAME:
        return None
    return found[1].lower().rstrip(".").removeprefix("www.")


def _share_origin(url: str, other: str) -> bool:
    origin = _ORIGIN.match(url)
    return origin is not None and other.startswith(origin[0])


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
    return next((HOSTS[domain] for domain in _domains(host) if domain in HOSTS), None)


@lru_cache(_CACHE_SIZE)
def _is_detour(host: str) -> bool:
    if _DETOUR_SUBDOMAIN.match(host) and host != _site(host):
        return True
    return any(
        domain in DETOUR_HOSTS or (domain != host and f"*.{domain}" in DETOUR_HOSTS)
        for domain in _domains(host)
    )


def _domains(host: str) -> Iterator[str]:
    """The host, and then each domain above it."""
    while host:
        yield host
        host = host.partition(".")[2]
