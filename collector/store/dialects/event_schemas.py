"""The schema of each Permutive event name: inferred from its first event, then enforced."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, select

from collector import event_schema, precedence
from collector.decoding import dump_json, load_json
from collector.errors import InvalidInputError, NotFoundError
from collector.event import JsonObject
from collector.project import Project
from collector.refusal import Reason, RefusedError
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.tables.dialects import event_schemas

# Each kind of key has an allowance of its own, so that a public key cannot use up a backend's.
MOST_SCHEMAS = 500
MAX_SCHEMA_BYTES = 128 * 1024

_TOO_LARGE = f"The schema would be larger than the limit of {MAX_SCHEMA_BYTES // 1024} KiB."

_by_key = Lookup(event_schemas.c.key, *event_schemas.c[2:])
_save = BulkInsert(event_schemas, lambda _, new: {c.name: new[c.name] for c in event_schemas.c[2:]})


class EventSchema(NamedTuple):
    # Spelt as in the event that the schema came from.
    name: str
    schema: JsonObject
    # From a secret key or the operator. One that is not gives way to the first secret-key event.
    verified: bool
    updated_at: int


def list_schemas(db: Connection, project: Project) -> list[EventSchema]:
    query = select(*event_schemas.c[2:]).where(event_schemas.c.project == project.number)
    return [_from_row(*row) for row in db.execute(query.order_by(event_schemas.c.key))]


def get(db: Connection, project: Project, name: str) -> EventSchema:
    found = _find(db, project, [name.lower()])
    if not found:
        raise NotFoundError("The project has no event schema of that name.")
    return found[name.lower()]


def extend(db: Connection, project: Project, name: str, additions: object, now: int) -> EventSchema:
    """`additions` has a schema or a type for each new property, as in `{"plan": "string"}`."""
    _hold(db, project)
    before = get(db, project, name)
    after = EventSchema(before.name, event_schema.extended(before.schema, additions), True, now)
    if not _save_if_small(db, project, after):
        raise InvalidInputError(_TOO_LARGE)
    return after


def reset(db: Connection, project: Project, name: str) -> None:
    """The next event of the name starts a new schema."""
    _hold(db, project)
    chosen = event_schemas.c.key == get(db, project, name).name.lower()
    db.execute(delete(event_schemas).where(event_schemas.c.project == project.number, chosen))


class SchemaBook:
    """The schemas for the events of one request, within its transaction."""

    def __init__(
        self, db: Connection, project: Project, names: Collection[str], *, verified: bool
    ) -> None:
        self._db, self._project, self.verified = db, project, verified
        keys = {name.lower() for name in names}
        self._binding = self._read(keys)
        self._room = 0
        if len(self._binding) < len(keys):
            # Only first events wait here, and then see the schema of whoever came before them.
            _hold(db, project)
            self._binding = self._read(keys)
            used = select(func.count()).where(
                event_schemas.c.project == project.number, event_schemas.c.verified == verified
            )
            self._room = MOST_SCHEMAS - db.execute(used).scalar_one()

    def find(self, name: str) -> EventSchema | None:
        return self._binding.get(name.lower())

    def start(self, name: str, sample: JsonObject, now: int) -> EventSchema:
        """Raises RefusedError, having written nothing."""
        if self._room <= 0:
            kind = "secret" if self.verified else "public"
            message = f"The project has its limit of {MOST_SCHEMAS} schemas from {kind} keys."
            raise RefusedError(Reason.SCHEMA_LIMIT, message)
        made = EventSchema(name, event_schema.infer(sample), self.verified, now)
        if not _save_if_small(self._db, self._project, made):
            raise RefusedError(Reason.SCHEMA_LIMIT, _TOO_LARGE)
        self._room -= 1
        self._binding[name.lower()] = made
        return made

    def _read(self, keys: Collection[str]) -> dict[str, EventSchema]:
        found = _find(self._db, self._project, keys)
        return {key: each for key, each in found.items() if not precedence.outranks(self, each)}


def _hold(db: Connection, project: Project) -> None:
    locks.hold_project(db, project.number)
    locks.hold_topic(db, project.number, "event_schemas")


def _find(db: Connection, project: Project, keys: Collection[str]) -> dict[str, EventSchema]:
    return {row[0].lower(): _from_row(*row) for row in _by_key(db, project.number, keys)}


def _from_row(name: str, schema: str, *rest: Any) -> EventSchema:
    return EventSchema(name, load_json(schema), *rest)


def _save_if_small(db: Connection, project: Project, item: EventSchema) -> bool:
    encoded = dump_json(item.schema)
    if len(encoded) > MAX_SCHEMA_BYTES:
        return False
    row = item.name.lower(), item.name, encoded.decode(), item.verified, item.updated_at
    _save(db, project.number, [row])
    return True
