"""Brings a project's files up to the database, a short step at a time.

A step reads anew whatever the journal names, and replaces it. It counts only once the manifest is
saved, so a step that was cut short is simply done again. A new lake starts at the journal's end,
and each step also fills in a share of what came before.
"""

from contextlib import closing
from typing import NamedTuple

from collector.identity.ownership import FOREVER
from collector.lake.engine import QueryError
from collector.lake.event_copier import EventCopier
from collector.lake.folder import Folder
from collector.lake.manifest import Manifest
from collector.lake.profile_copier import ProfileCopier
from collector.lake.workbench import Workbench
from collector.project import Project
from collector.store.access import projects
from collector.store.following import entries
from collector.store.following.entries import Unread
from collector.store.journal import Changes
from collector.store.sql.database import Database


class Stepped(NamedTuple):
    manifest: Manifest
    # It has all that was committed before the step, and nothing of it is half done.
    current: bool


def step(database: Database, project: Project, folder: Folder, *, fill: bool = True) -> Stepped:
    """The caller holds the folder for writing."""
    manifest = folder.load()
    saved = manifest and manifest.encoded()
    if not (manifest and folder.is_whole(manifest) and _follows(database, project, manifest)):
        folder.discard()
        manifest = Manifest(entries.end(database, project))
    try:
        with closing(Workbench(database, project, folder, manifest)) as bench:
            events, profiles = EventCopier(bench), ProfileCopier(bench)
            changes, manifest.cursor, complete = _follow(bench, events, profiles)
            filling = fill and not manifest.built
            if filling:
                (profiles if manifest.filled_until == FOREVER else events).fill()
            if bench.used:
                events.compact()
                profiles.compact(fully=changes.forgot)
        if manifest.encoded() != saved:
            folder.save(manifest)
    except (OSError, QueryError):
        before = folder.load()
        if before and not folder.is_whole(before, thorough=True):
            folder.discard()
            return Stepped(manifest, current=False)
        folder.sweep(before)
        raise
    folder.sweep(manifest, at_once=changes.forgot)
    return Stepped(manifest, complete and not filling)


def _follows(database: Database, project: Project, manifest: Manifest) -> bool:
    entries.place(database, project)
    with database.read() as db:
        return entries.holds(db, project, manifest.cursor)


def _follow(bench: Workbench, events: EventCopier, profiles: ProfileCopier) -> Unread:
    cursor = bench.manifest.cursor
    # One view of the database, so that no browser is seen both before and after a move.
    with bench.read() as db:
        # Stages depend on its settings, which may be newer than the caller's.
        bench.project = projects.reload(db, bench.project)
        unread = entries.after(db, bench.project, cursor)
        if unread.cursor == cursor:
            return unread
        if not entries.holds(db, bench.project, cursor):
            # Pruned just now. The next step starts over.
            return Unread(Changes(), cursor, complete=False)
        events.read(db, unread.changes.events)
        profiles.read(db, unread.changes, events.subjects, events.account_keys)
    events.write()
    profiles.write()
    return unread
