"""The bare baseline: parse the JSON, insert the events, commit, and nothing else.

It runs under the collector's own server settings. `python -m bench.baseline FILE PORT WORKERS`
"""

import sqlite3
import sys
import threading
from functools import partial

import orjson
from flask import Flask, Response, request

from collector import server


def create_app(file: str) -> Flask:
    app = Flask("baseline")
    db = sqlite3.connect(file, timeout=60, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA synchronous = FULL")
    # One connection a worker. With one a thread, they poll for the lock and the baseline is slower.
    lock = threading.Lock()

    @app.post("/api/i/v1/<key>/events")
    def ingest(key: str) -> Response:
        events = orjson.loads(request.get_data())["events"]
        rows = [(key, orjson.dumps(event)) for event in events]
        with lock:
            db.execute("BEGIN IMMEDIATE")
            db.executemany("INSERT INTO events VALUES (?, ?)", rows)
            db.execute("COMMIT")
        return Response(orjson.dumps({"success": True, "processed": len(rows)}))

    return app


if __name__ == "__main__":
    file, port, workers = sys.argv[1:]
    setup = sqlite3.connect(file, isolation_level=None)
    setup.executescript("PRAGMA journal_mode = WAL; CREATE TABLE events (project TEXT, event BLOB)")
    setup.close()
    server.serve(partial(create_app, file), "127.0.0.1", int(port), int(workers))
