"""What Citus does not do as one PostgreSQL does.

A commit reaches the workers one after another, and a reader sees each worker at a moment of its
own. So it may see an event without what was derived from it, or the other way round.
"""

import time

from sqlalchemy import Connection, func, select, text

from collector.errors import StoreUnavailableError
from collector.store.tables.events import events

# A key of a connection's `info`: the database has the extension.
CITUS = "citus"

_WAIT_SECONDS = 3
_UNFINISHED = text(
    "SELECT success, result FROM run_command_on_workers($$SELECT string_agg(gid, ' ')"
    " FROM pg_prepared_xacts WHERE database = current_database() AND gid LIKE 'citus%'$$)"
)


def is_citus(db: Connection) -> bool:
    return bool(db.info.get(CITUS))


def reach_workers(db: Connection) -> None:
    """Asks every shard of events for nothing, which fixes a reader's view of each worker."""
    if is_citus(db):
        db.execute(select(func.count()).where(events.c.project < 0))


def finish_commits(db: Connection) -> None:
    """Waits until each commit that shows on one worker shows on all.

    For those who take a missing event to be gone. The wait is long only for a worker that failed in
    the middle of a commit, until Citus has recovered that.
    """
    if not is_citus(db):
        return
    awaited, deadline = _unfinished(db), time.monotonic() + _WAIT_SECONDS
    while awaited:
        if time.monotonic() > deadline:
            raise StoreUnavailableError("a Citus worker has yet to finish a commit")
        time.sleep(0.01)
        awaited &= _unfinished(db)


def _unfinished(db: Connection) -> set[str]:
    answers = db.execute(_UNFINISHED).all()
    if not all(answer.success for answer in answers):
        raise StoreUnavailableError("a Citus worker does not answer")
    return {name for answer in answers for name in answer.result.split()}
