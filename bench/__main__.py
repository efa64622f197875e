"""`python -m bench [NAME...]` runs the named benchmarks, or all of them."""

import os
import platform
import sqlite3
import sys
from importlib import import_module

NAMES = (
    "ingest",
    "identity",
    "aira",
    "flows",
    "footprint",
    "limits",
    "scale",
    "lake",
    "cohorts",
    "reports",
)

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen).difference(NAMES):
    sys.exit(f"No benchmark is named {unknown.pop()}. There are: {', '.join(NAMES)}.")
print(
    f"{os.cpu_count()} cores, Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
)
for name in chosen:
    print(f"\n== {name}", flush=True)
    import_module(f"bench.{name}").run()
