"""One MMDB file, opened through geoip2 and read into Permutive's shapes."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from geoip2.database import Reader
from geoip2.errors import AddressNotFoundError
from geoip2.models import ASN, City, Country
from geoip2.records import Traits
from maxminddb import InvalidDatabaseError

from collector.errors import OperatorError
from collector.event import Geo, Isp

Role = Literal["place", "network"]

# Each geoip2 method reads only files whose type has a certain word in it.
_KIND_BY_TYPE_WORD = {
    "Enterprise": "Enterprise",
    "City": "City",
    "Country": "Country",
    "GeoIP2-ISP": "ISP",
    "GeoLite2-ASN": "ASN",
}
_KINDS: dict[Role, tuple[str, ...]] = {
    "place": ("City", "Country", "Enterprise"),
    "network": ("ISP", "ASN", "Enterprise"),
}
# Enough for a district, and too little for a street.
_POSTAL_CODE_LENGTH = 3
# DB-IP adds a district in brackets. In a few names, the brackets tell two cities apart.
_WITHOUT_DISTRICT = re.compile(r"Frankfurt \(Oder\)|Halle \((?:Saale|Westf\.)\)|.+?(?= \()")


class GeoFile:
    """Raises OperatorError, calling the file `label`, unless it is an MMDB file fit for `role`."""

    def __init__(self, path: Path, role: Role, label: str) -> None:
        try:
            self._reader = Reader(path)
            metadata = self._reader.metadata()
            self.built = datetime.fromtimestamp(metadata.build_epoch, UTC).date()
        except FileNotFoundError:
            raise OperatorError(f"{label} does not exist.") from None
        except PermissionError:
            raise OperatorError(f"{label} cannot be read: permission denied.") from None
        except (InvalidDatabaseError, OSError, ValueError, TypeError, OverflowError):
            raise OperatorError(f"{label} is not an MMDB file.") from None
        self.path = path
        self.database_type = metadata.database_type
        kinds = (kind for word, kind in _KIND_BY_TYPE_WORD.items() if word in self.database_type)
        self.kind = next(kinds, "")
        if self.kind not in _KINDS[role]:
            wanted = "{}, {} or {}".format(*_KINDS[role])
            raise OperatorError(f"{label} holds {self.database_type} data, not {wanted} data.")
        self._names_districts = self.database_type.upper().startswith("DBIP")
        self._find = getattr(self._reader, self.kind.lower())

    def place(self, ip: str) -> Geo | None:
        try:
            found: Country = self._find(ip)
        except AddressNotFoundError:
            return None
        province = city = postal_code = None
        if isinstance(found, City):
            province = found.subdivisions[0].name if found.subdivisions else None
            city = found.city.name
            if city and self._names_districts and (plain := _WITHOUT_DISTRICT.match(city)):
                city = plain[0]
            postal_code = (found.postal.code or "")[:_POSTAL_CODE_LENGTH] or None
        geo = Geo(found.continent.name, found.country.name, province, city, postal_code)
        return geo if any(geo) else None

    def country_code(self, ip: str) -> str | None:
        try:
            found: Country = self._find(ip)
        except AddressNotFoundError:
            return None
        return found.country.iso_code

    def network(self, ip: str) -> Isp | None:
        try:
            found = self._find(ip)
        except AddressNotFoundError:
            return None
        record: ASN | Traits = found.traits if self.kind == "Enterprise" else found
        owner = record.autonomous_system_organization
        isp = Isp(
            getattr(record, "isp", owner),
            getattr(record, "organization", owner),
            record.autonomous_system_number,
            owner,
        )
        return isp if any(isp) else None

    def close(self) -> None:
        self._reader.close()
