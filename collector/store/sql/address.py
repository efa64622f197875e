"""The address of a PostgreSQL database. It holds a password, so no message quotes it."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote

from psycopg import pq
from sqlalchemy import URL, exc, make_url

from collector.errors import OperatorError

MALFORMED = "The database address must look like postgresql://user@host/name."

_OWN = ("schema", "pgbouncer")
_KNOWN = {*_OWN, *(option.keyword.decode() for option in pq.Conninfo.get_defaults())}
_FIRST_PARAMETER = re.compile(rf"[?&](?:{'|'.join(_KNOWN)})=")
# The driver would cut the address at the first, and fail on bytes that are not UTF-8.
_NOT_TEXT = re.compile("%00|[\ud800-\udfff]")
_NAME = re.compile(r"[\w./-]*")
_SCHEMA = re.compile(rb"(?!pg_).{1,63}")


@dataclass(frozen=True)
class Address:
    # For the driver: without Collector's own parameters.
    url: URL = field(repr=False)
    schema: str | None
    pooled: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            url = make_url(_with_login_escaped(text))
        except (exc.ArgumentError, ValueError):
            raise OperatorError(MALFORMED) from None
        if url.get_backend_name() not in ("postgresql", "postgres") or _NOT_TEXT.search(text):
            raise OperatorError(MALFORMED)
        if not 0 <= (url.port or 0) < 2**16:
            raise OperatorError("The port in the database address must be from 1 to 65535.")
        if unknown := sorted(url.query.keys() - _KNOWN):
            # After a password with a bare `&`, the name is the rest of that password.
            named = "" if "password" in url.query else f', "{unknown[0]}",'
            raise OperatorError(
                _without_password(
                    f"The database address has a parameter{named} that is neither libpq's"
                    " nor schema or pgbouncer.",
                    url,
                )
            )
        schema, pooled = (url.normalized_query.get(name, (None,))[-1] for name in _OWN)
        if schema and not _SCHEMA.fullmatch(schema.encode()):
            raise OperatorError("A schema's name has up to 63 bytes, and does not start with pg_.")
        if pooled not in (None, "true", "false"):
            raise OperatorError("In the database address, pgbouncer must be true or false.")
        url = url.difference_update_query(_OWN).set(drivername="postgresql+psycopg")
        return cls(url, schema, pooled == "true")

    def why_unreachable(self, error: Exception) -> str:
        """The driver's reason, without the host: a mistyped address has its password there."""
        line = str(error).strip().partition("\n")[0]
        if isinstance(error, UnicodeError) or re.search("(resolve|translate) host", line):
            return "the host in the address is not known"
        reason = re.sub(r"^(connection .*?(failed|is bad): +)+((FATAL|ERROR): +)?", "", line)
        if "unsupported startup parameter" in reason:
            reason += " (a pooler passes on no options; name a schema with ?schema=)"
        return _without_password(reason.rstrip("."), self.url)


def _with_login_escaped(text: str) -> str:
    """The login ends at the last `@` before the parameters, whatever the password holds."""
    scheme, slashes, rest = text.partition("://")
    parameter = _FIRST_PARAMETER.search(rest)
    end = parameter.start() if parameter else len(rest)
    login, at, place = rest[:end].rpartition("@")
    return scheme + slashes + quote(login, safe=":%") + at + place + rest[end:].replace("@", "%40")


def _without_password(message: str, url: URL) -> str:
    """Of what the message quotes, keeps only plain names that are no part of the password."""
    passwords = [each for each in (url.password, *url.normalized_query.get("password", ())) if each]

    def shown(quoted: re.Match[str]) -> str:
        secret = any(quoted[1] in password for password in passwords)
        return quoted[0] if _NAME.fullmatch(quoted[1]) and not secret else '"…"'

    return re.sub('"([^"]*)"', shown, message)
