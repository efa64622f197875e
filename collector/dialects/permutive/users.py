"""The `user_id` that a request's aliases stand for."""

import uuid
from typing import NamedTuple

from collector.dialects.call import Call
from collector.event import JsonObject
from collector.identity.identifiers import ALIAS, EMAIL, VISITOR, Named, key_of, normal_email
from collector.ids import keyed_hash
from collector.store.dialects import alias_users
from collector.store.dialects.alias_users import AliasUser

_EMAIL_TAG = "email_sha256"


class User(NamedTuple):
    # For the reply. None if the request names nobody, which the pipeline refuses.
    id: str | None
    visitor_id: str | None
    named: Named
    aliases: list[AliasUser]


class Users:
    def __init__(self, call: Call) -> None:
        self._call = call
        # What earlier events of the request have settled, and will commit together with this one.
        self._settled: dict[str, str] = {}

    def resolve(self, user_id: str | None, aliases: list[JsonObject]) -> User:
        """The known alias of the highest priority picks the user, and the others follow it."""
        named = self._call.named()
        tags = {}
        for _, alias in sorted(enumerate(aliases), key=_rank):
            if value := named.add(ALIAS, alias["id"], tag=alias["tag"]):
                tags[key_of(ALIAS, value)] = alias["tag"].strip()
            # Permutive's own example sends the address itself under this tag.
            if alias["tag"].strip().lower() == _EMAIL_TAG and normal_email(alias["id"]):
                named.add(EMAIL, alias["id"])
        visitor_id = named.add(VISITOR, user_id)
        if not tags:
            return User(user_id, visitor_id, named, [])

        with self._call.services.database.read() as db:
            known = alias_users.users_of(db, self._call.project, tags)
        found = (self._settled.get(alias) or known.get(alias) for alias in tags)
        resolved = next(filter(None, found), visitor_id) or self._new_id(next(iter(tags)))
        self._settled.update(dict.fromkeys(tags, resolved))
        pointers = [AliasUser(alias, tag, resolved) for alias, tag in tags.items()]
        return User(resolved, visitor_id or named.add(VISITOR, resolved), named, pointers)

    def _new_id(self, alias: str) -> str:
        """Made from the alias, so that workers who meet it at the same moment agree."""
        return str(uuid.UUID(keyed_hash(self._call.project.salt, "permutive", alias), version=4))


def _rank(entry: tuple[int, JsonObject]) -> int:
    place, alias = entry
    return place if alias.get("priority") is None else int(alias["priority"])
