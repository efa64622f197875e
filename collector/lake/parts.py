"""The files of events.

New events make a new part, and small parts are merged. Parts are not cut by day, so a late event
rewrites nothing, and a sparse history is a few files. Queries skip files by Parquet's statistics.

Finding visits among millions of events takes seconds. So each part comes with its *stretches*: the
visits as they would be if it were the only part. A query joins the stretches that touch.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

import orjson

from collector.lake.engine import Engine, names, scan
from collector.lake.folder import Folder
from collector.lake.manifest import Manifest, Part
from collector.lake.rows import EVENT, EVENT_ROW, FLAG, KEY, NUMBER, TEXT, TIME
from collector.lake.staging import Staged
from collector.visits import LONGEST_PAUSE

# About 65,000 usual events. An erasure rewrites each part that has one of the person's.
FULL_WEIGHT = 48_000_000
# This many parts of like weight are merged, so an event is written four times at most.
_FAN = 4
_TIERS = [FULL_WEIGHT // _FAN**steps for steps in (3, 2, 1)]

# A stretch's number is its part's, followed by this many bits.
STRETCH_BITS = 28
EVENT_FILE = EVENT_ROW | {"stretch": KEY}
# Of a stretch's first event.
OPENING = ("id", "visitor_id", "subject_id", "country", "city", "isp", "browser", "os", "device")
# Of its first pageview. One that is no arrival has no source, whatever its referrer says.
LANDING = {
    "host": "host",
    "landing_page": "page",
    "channel": "channel",
    "source": "if(channel = 'internal', NULL, coalesce(utm_source, referrer_host))",
    "campaign": "if(channel = 'internal', NULL, utm_campaign)",
}
STRETCH_FILE = {
    **dict.fromkeys(("stretch", "browser_key", "subject_key"), KEY),
    **dict.fromkeys(("started_at", "ended_at", "landed_at"), TIME),
    **dict.fromkeys(("arrival", "landing_arrival", "events", "pageviews", "active_ms"), NUMBER),
    **dict.fromkeys((*OPENING, *LANDING), TEXT),
    "actions": NUMBER,
    "bot": FLAG,
}

_MARKS = f"""
    CREATE OR REPLACE TEMP TABLE marks AS
    SELECT place, opens, ($first + sum(opens::INTEGER) OVER (
        ORDER BY visitor_id, occurred_at, arrival, place ROWS UNBOUNDED PRECEDING))::UBIGINT
        AS stretch
    FROM (
        SELECT rowid AS place, visitor_id, occurred_at, arrival,
            coalesce(epoch_us(occurred_at) - lag(epoch_us(occurred_at)) OVER (
                PARTITION BY visitor_id ORDER BY occurred_at, arrival, rowid
            ) > {LONGEST_PAUSE * 1000}, true) AS opens
        FROM incoming WHERE source = 'client' AND visitor_id IS NOT NULL AND NOT passive)"""
# One browser's events lie together, since they repeat most of their values.
_EVENTS = """
    SELECT incoming.*, stretch FROM incoming LEFT JOIN marks ON place = incoming.rowid
    ORDER BY day, coalesce(visitor_id, subject), occurred_at, arrival"""
_STRETCHES = f"""
    WITH totals AS (
        SELECT stretch, max(occurred_at) AS ended_at, count(*) AS events,
            count(*) FILTER (is_pageview) AS pageviews,
            count(*) FILTER (type IN ('custom', 'form', 'calendar') AND NOT is_pageview) AS actions,
            coalesce(sum(active_ms), 0)::BIGINT AS active_ms,
            min(place) FILTER (opens) AS opening,
            arg_min(place, (occurred_at, arrival)) FILTER (is_pageview) AS landing
        FROM marks JOIN incoming ON place = incoming.rowid GROUP BY stretch)
    SELECT totals.* EXCLUDE (opening, landing),
        (md5_number(visitor_id) >> 64)::UBIGINT AS browser_key,
        subject_key, occurred_at AS started_at, arrival, {", ".join(OPENING)}, bot,
        pages.* EXCLUDE (place)
    FROM totals JOIN incoming ON opening = incoming.rowid LEFT JOIN (
        SELECT rowid AS place, occurred_at AS landed_at, arrival AS landing_arrival,
            {", ".join(f"{value} AS {name}" for name, value in LANDING.items())}
        FROM incoming) AS pages ON landing = pages.place
    ORDER BY day, stretch"""
_DAYS = f"""
    SELECT day, bit_xor(hash({names(EVENT)})), min(arrival), max(arrival)
    FROM incoming GROUP BY day"""


class Parts:
    """Changes the manifest that it is given."""

    def __init__(self, folder: Folder, engine: Engine, manifest: Manifest) -> None:
        self._folder, self._engine, self._manifest = folder, engine, manifest

    def add(self, staged: Staged) -> None:
        self._write(staged.query(), staged.size)

    def remove(self, arrivals: Sequence[int]) -> None:
        """The arrivals are sorted. Most are of new events, which no part has."""
        for part in list(self._manifest.parts):
            first = bisect_left(arrivals, part.first_arrival)
            if inside := arrivals[first : bisect_left(arrivals, part.last_arrival + 1)]:
                self._remove_from(part, inside)

    def compact(self) -> None:
        while like := self._mergeable():
            self._replace(like, f"FROM {self._scan(like)}", sum(part.weight for part in like))

    def _remove_from(self, part: Part, arrivals: Sequence[int]) -> None:
        self._engine.run(
            "CREATE OR REPLACE TEMP TABLE doomed AS SELECT unnest(?::JSON::BIGINT[]) AS arrival",
            orjson.dumps(arrivals).decode(),
        )
        others = f"FROM {self._scan([part])} ANTI JOIN doomed USING (arrival)"
        left = self._engine.run(f"SELECT count(*) {others}")[0][0]
        if left == 0:
            self._manifest.parts.remove(part)
        elif left < part.events.rows:
            self._replace([part], others, part.weight * left // part.events.rows)

    def _mergeable(self) -> list[Part]:
        tiers: dict[int, list[Part]] = defaultdict(list)
        for part in self._manifest.parts:
            # At full-rate ingest a step's part is over half full, and is so written only once.
            if part.weight < FULL_WEIGHT // 2:
                like = tiers[bisect_left(_TIERS, part.weight)]
                like.append(part)
                if len(like) == _FAN or sum(each.weight for each in like) >= FULL_WEIGHT:
                    return like
        return []

    def _scan(self, parts: Sequence[Part]) -> str:
        return scan(self._folder.paths(*(part.events for part in parts)), EVENT_FILE)

    def _replace(self, old: Sequence[Part], source: str, weight: int) -> None:
        self._write(f"SELECT * EXCLUDE (stretch) {source}", weight)
        for part in old:
            self._manifest.parts.remove(part)

    def _write(self, query: str, weight: int) -> None:
        engine, manifest = self._engine, self._manifest
        manifest.parts_made += 1
        engine.run(f"CREATE OR REPLACE TEMP TABLE incoming AS {query}")
        engine.run(_MARKS.replace("$first", str(manifest.parts_made << STRETCH_BITS)))
        days = engine.run(_DAYS)
        manifest.parts.append(
            Part(
                self._folder.write(engine, "events", _EVENTS),
                self._folder.write(engine, "stretches", _STRETCHES),
                weight,
                first_arrival=min(day[2] for day in days),
                last_arrival=max(day[3] for day in days),
                days=[day[:2] for day in days],
            )
        )
        engine.run("DROP TABLE incoming")
