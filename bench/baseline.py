"""Bare Flask routes to compare with, under the collector's own server settings.

`python -m bench.baseline KIND FILE PORT WORKERS`
"""

import sqlite3
import sys
import threading
from contextlib import nullcontext
from functools import cache, partial

import orjson
from flask import Flask, Response, request

from collector import server

# Parses, inserts and commits, on one connection a worker. The targets are held against this one.
BASELINE = "baseline"
# The same, as it is usually written. Its threads poll for SQLite's lock.
PER_THREAD = "baseline, a connection a thread"
# Only parses: the most that any Flask route can do here.
NO_STORAGE = "a route that stores nothing"
KINDS = BASELINE, PER_THREAD, NO_STORAGE


def create_app(kind: str, file: str) -> Flask:
    app, lock = Flask("baseline"), threading.Lock()

    @cache
    def connection(_owner: int) -> sqlite3.Connection:
        db = sqlite3.connect(file, timeout=50, isolation_level=None, check_same_thread=False)
        db.execute("PRAGMA synchronous = FULL")
        return db

    @app.post("/api/i/v1/<key>/events")
    def ingest(key: str) -> Response:
        events = orjson.loads(request.get_data())["events"]
        if kind != NO_STORAGE:
            rows = [(key, orjson.dumps(event)) for event in events]
            with lock if kind == BASELINE else nullcontext():
                db = connection(0 if kind == BASELINE else threading.get_ident())
                db.execute("BEGIN IMMEDIATE")
                db.executemany("INSERT INTO events VALUES (?, ?)", rows)
                db.execute("COMMIT")
        return Response(orjson.dumps({"success": True, "processed": len(events)}))

    return app


if __name__ == "__main__":
    kind, file, port, workers = sys.argv[1:]
    setup = sqlite3.connect(file, isolation_level=None)
    setup.executescript("PRAGMA journal_mode = WAL; CREATE TABLE events (project TEXT, event BLOB)")
    setup.close()
    server.serve(partial(create_app, kind, file), "127.0.0.1", int(port), int(workers))
