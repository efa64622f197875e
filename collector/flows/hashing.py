"""Identifiers and places, hashed as the platforms do it, so that they match."""

import re
from functools import cache
from hashlib import sha256

from collector.event import Geo

# Meta's parameter builder appends a mark of its language and version.
_MARK = r"\.(?:[\w-]{8}|A[Qgw]|B[AQg])"
_SHA256 = re.compile(rf"([0-9a-fA-F]{{64}})({_MARK})?", re.ASCII)
# The builder also takes 32 digits for a hash.
_HASH_FOR_META = re.compile(rf"((?:[0-9a-fA-F]{{32}}){{1,2}})({_MARK})?", re.ASCII)
_NOT_IN_A_PLACE = re.compile(r"[^a-z0-9]")
# Meta wants the regions of these as codes, and all others by name.
_WITH_REGION_CODES = {"United States": "US", "Canada": "CA"}


def is_hashed(text: str) -> bool:
    return _SHA256.fullmatch(text.strip()) is not None


def hashed(text: str | None) -> str | None:
    """SHA-256, unless the text is empty or already is one."""
    if not text:
        return None
    return ready[1].lower() if (ready := _SHA256.fullmatch(text)) else _digest(text)


def hashed_for_meta(text: str | None) -> str | None:
    """Without case or white space. What came hashed is passed on, with its mark."""
    if not text:
        return None
    if ready := _HASH_FOR_META.fullmatch(text):
        return ready[1].lower() + (ready[2] or "")
    return _digest("".join(text.lower().split()))


def hashed_place(name: str | None) -> str | None:
    plain = _NOT_IN_A_PLACE.sub("", (name or "").lower())
    return _digest(plain) if plain[:1].isalpha() else None


def hashed_region(geo: Geo) -> str | None:
    country, name = _WITH_REGION_CODES.get(geo.country or ""), geo.province or ""
    return hashed_place(_region_codes(country).get(name, name) if country else name)


@cache
def _region_codes(country: str) -> dict[str, str]:
    # Its tables take memory that a worker with no relay to Meta can do without.
    import pycountry

    regions = pycountry.subdivisions.get(country_code=country)  # type: ignore[no-untyped-call]
    return {region.name: region.code.partition("-")[2] for region in regions}


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
