"""Looks up keys, and remembers the answers briefly."""

import time

from collector.project import Access, Project
from collector.store.access import projects
from collector.store.sql.database import Database

# How long a revoked key or an old setting can still be in use in a worker.
FRESH_SECONDS = 1.0
_MAX_KEY_LENGTH = 128


class Keyring:
    def __init__(self, database: Database) -> None:
        self._database = database
        # Only keys that exist are remembered, so strangers cannot make it grow.
        self._known: dict[str, tuple[float, Access]] = {}
        # In a server, other workers and machines remember answers too.
        self.one_of_many = False

    def access_for(self, token: str | None) -> Access | None:
        if (
            not token
            or len(token) > _MAX_KEY_LENGTH
            or not (token.isascii() and token.isprintable())
        ):
            return None
        now = time.monotonic()
        expires, access = self._known.get(token, (0.0, None))
        if now < expires:
            return access
        with self._database.read() as db:
            access = projects.access_for(db, token)
        if access is None:
            self._known.pop(token, None)
        else:
            self._known[token] = now + FRESH_SECONDS, access
        return access

    def forget(self) -> None:
        """Makes this worker see its own change at once."""
        self._known.clear()

    def forget_everywhere(self) -> None:
        """Returns once every worker sees the change."""
        self.forget()
        if self.one_of_many:
            time.sleep(FRESH_SECONDS)

    def change_settings(self, project: Project, changes: object) -> Project:
        changed = self._database.write(lambda db: projects.change_settings(db, project, changes))
        self.forget()
        if changed.settings.activation_event != project.settings.activation_event:
            # Until every worker knows of it, the new event may go by unnoticed.
            self.forget_everywhere()
            self._database.write(lambda db: projects.reconsider_activations(db, changed))
        return changed
