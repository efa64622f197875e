"""The `user_id` that a request's aliases stand for."""

import uuid
from typing import NamedTuple

from collector import precedence
from collector.dialects.call import Call
from collector.event import JsonObject
from collector.identity import digests
from collector.identity.identifiers import ALIAS, EMAIL, VISITOR, Named, key_of, normal_email
from collector.ids import keyed_hash
from collector.store.dialects import alias_users
from collector.store.dialects.alias_users import AliasUser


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
        self._settled: dict[str, AliasUser] = {}

    def resolve(self, user_id: str | None, aliases: list[JsonObject]) -> User:
        """The known alias of the highest priority picks the user, and the others follow it."""
        call, named = self._call, self._call.named()
        tags = {}
        for _, alias in sorted(enumerate(aliases), key=_rank):
            if value := named.add(ALIAS, alias["id"], tag=alias["tag"]):
                tags[key_of(ALIAS, value)] = alias["tag"].strip()
            if alias["tag"].strip().lower() == digests.TAG:
                _add_address(named, alias["id"])
        visitor_id = named.add(VISITOR, user_id)
        if not tags:
            return User(user_id, visitor_id, named, [])

        with call.services.database.read() as db:
            known = alias_users.pointers_of(db, call.project, tags) | self._settled
        pointers = [known[alias] for alias in tags if alias in known]
        resolved = self._pick(pointers, visitor_id) or self._new_id(next(iter(tags)))
        for pointer in (each for each in pointers if precedence.outranks(each, call)):
            del tags[pointer.alias]
            if pointer.user_id != resolved:
                named.identifiers = tuple(k for k in named.identifiers if k != pointer.alias)
                named.notes += ("ignored alias: a secret key gave it to another user",)
        new = {alias: AliasUser(alias, tag, resolved, call.verified) for alias, tag in tags.items()}
        self._settled.update(new)
        return User(resolved, visitor_id or named.add(VISITOR, resolved), named, [*new.values()])

    def _pick(self, pointers: list[AliasUser], visitor_id: str | None) -> str | None:
        """A browser's word does not pick a backend's user, and a strict project reveals none."""
        call = self._call
        if call.project.settings.strict or (call.verified and visitor_id):
            pointers = [pointer for pointer in pointers if pointer.verified == call.verified]
        elif call.verified:
            pointers = precedence.prevailing(pointers)
        return pointers[0].user_id if pointers else visitor_id

    def _new_id(self, alias: str) -> str:
        """Made from the alias, so that workers who meet it at the same moment agree."""
        project = self._call.project
        apart = project.settings.strict and not self._call.verified
        digest = keyed_hash(project.salt, "permutive public" if apart else "permutive", alias)
        return str(uuid.UUID(digest, version=4))


def _add_address(named: Named, sent: str) -> None:
    if digests.is_digest(digest := sent.strip().lower()):
        # However it was spelt, this is the spelling that is matched with addresses.
        named.add(ALIAS, digest, tag=digests.TAG)
    elif normal_email(sent):
        # Permutive's own example sends the address itself.
        named.add(EMAIL, sent)


def _rank(entry: tuple[int, JsonObject]) -> int:
    place, alias = entry
    return place if alias.get("priority") is None else int(alias["priority"])
