"""What the columns of a table mean, however their headers are spelled."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from collector.errors import InvalidInputError
from collector.identity.identifiers import EMAIL, NAMING_KINDS, PHONE, USER_ID

ACCOUNT_ID, OCCURRED_AT = "account_id", "occurred_at"

_WHOSE = "(?:primary|main|default|contact|customer|user|work|business|home|personal|private|your)"
_MAIL = (
    "(?:adressede|adresse|direccionde|enderecode|indirizzo)?"
    "(?:e?mails?|courriel|correo(?:electronico)?|epost|eposta|postaelettronica)"
    "(?:address(?:es)?|addr|adresse?|adres|id)?"
    "|(?:электронная)?почта|メール(?:アトレス)?|(?:电子)?邮[箱件]|電子郵件"
)
_PHONE = (
    "(?:(?:tele)?phone|tel|telefon[eo]?|telefoon)(?:number|nummer|no|nr)?|телефон|電話番号|电话"
)
# For each field, the spellings from the plainest to the least sure.
_SPELLINGS = {
    EMAIL: (_MAIL, f"(?:primary|main)(?:{_MAIL})|email1(?:value|address)?", f"{_WHOSE}(?:{_MAIL})"),
    PHONE: (
        _PHONE,
        "(?:mobile|cell)(?:phone)?(?:number)?|handy|movil|celular|portable",
        f"{_WHOSE}(?:{_PHONE})|phone1(?:value)?",
    ),
    USER_ID: ("userid",),
    ACCOUNT_ID: ("accountid", "customerid|groupid"),
    "name": ("name", "(?:full|contact|display|customer)name|nombrecompleto|nomcomplet"),
    "first_name": ("firstname|givenname|forename|vorname|prenom|voornaam",),
    "last_name": ("lastname|familyname|surname|nachname|apellidos?|cognome|achternaam",),
    "company": ("company", "companyname|organi[sz]ation(?:name)?|firma|empresa|entreprise|societe"),
}
_PATTERNS = {field: list(map(re.compile, ranked)) for field, ranked in _SPELLINGS.items()}
# To choose wrongly among these would make other people.
_MUST_BE_CLEAR = (EMAIL, USER_ID)
# As SDKs send them, so that an import updates the same traits.
_KEPT = ("firstName", "lastName")
_EVENT_NAMES = ("event", "eventname")
_EVENT_TIMES = ("timestamp", "time", "date", "datetime", "eventtime")


def spelling_of(header: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", header).casefold() if c.isalnum())


def is_known(header: str) -> bool:
    spelling = spelling_of(header)
    patterns = (pattern for ranked in _PATTERNS.values() for pattern in ranked)
    return spelling == "occurredat" or any(pattern.fullmatch(spelling) for pattern in patterns)


def fields_of(header: Sequence[str], given: Mapping[str, str]) -> list[str]:
    """A name for each column. `given` has the operator's own. Raises InvalidInputError."""
    spellings = list(map(spelling_of, header))
    chosen: dict[int, str] = {}
    for name, field in given.items():
        if spelling_of(name) not in spellings:
            raise InvalidInputError(f'No column is headed "{name}". They are {_listed(header)}.')
        chosen[spellings.index(spelling_of(name))] = field

    def free(*wanted: str) -> list[int]:
        return [at for at, each in enumerate(spellings) if each in wanted and at not in chosen]

    if OCCURRED_AT not in chosen.values():
        times = free("occurredat") or (free(*_EVENT_NAMES) and free(*_EVENT_TIMES))
        chosen |= dict.fromkeys(times[:1], OCCURRED_AT)
    of_events = OCCURRED_AT in chosen.values()
    if of_events and "name" not in chosen.values():
        chosen |= dict.fromkeys(free(*_EVENT_NAMES)[:1], "name")
    for field in (*NAMING_KINDS, ACCOUNT_ID) if of_events else _PATTERNS:
        fitting = (free(*filter(pattern.fullmatch, spellings)) for pattern in _PATTERNS[field])
        if field not in chosen.values() and (places := next(filter(None, fitting), None)):
            if len(places) > 1 and field in _MUST_BE_CLEAR:
                raise ambiguous(field, [header[at] for at in places])
            chosen[places[0]] = header[places[0]] if header[places[0]] in _KEPT else field

    fields: list[str] = []
    for at, name in enumerate(header):
        field = chosen.get(at) or _plain_name(name) or "column"
        is_taken = field in fields or field == "column" or field in chosen.values()
        fields.append(f"{field}_{at + 1}" if at not in chosen and is_taken else field)
    return fields


def ambiguous(field: str, headers: Sequence[str]) -> InvalidInputError:
    return InvalidInputError(
        f"The columns {_listed(headers)} could each be the {field}, so nothing was imported."
        f' Name one, as in --column "{headers[0]}={field}".'
    )


def _plain_name(header: str) -> str:
    """`Job Title` becomes `job_title`, and `jobTitle` stays."""
    header = unicodedata.normalize("NFC", header)
    if header.isidentifier() and header[0].islower():
        return header
    return "_".join(re.findall(r"\w+", header)).lower()


def _listed(headers: Sequence[str]) -> str:
    return ", ".join(f'"{header[:60]}"' for header in headers[:40])
