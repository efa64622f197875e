"""The fields of people and accounts in the lake's SQL, spelt as the API's documents have them."""

from collector.cohorts.language import FIRST_TOUCH, REVENUE, TRAITS
from collector.event import UTM_FIELDS, Geo, Isp, JsonObject
from collector.identity.journey import INACTIVE, STAGES
from collector.lake.views import LAPSED, MEMBERS
from collector.reports.patterns import literal, look_up
from collector.reports.scope import CURRENCY


def _iso(moment: str) -> str:
    return f"strftime(({moment})::TIMESTAMP, '%Y-%m-%dT%H:%M:%S.%gZ')"


_IS_HUMAN = "NOT passive AND bot IS NOT true"
_OF_A_TOUCH = {
    "at": _iso("occurred_at"),
    "landing_page": "url",
    "referrer": "referrer",
    "channel": "channel",
    **{f"utm.{name}": f"utm_{name}" for name in UTM_FIELDS},
}


def _first_touch(among: str) -> dict[str, str]:
    is_touch = f"is_pageview AND channel IS DISTINCT FROM 'internal' AND {among}"
    return {
        FIRST_TOUCH + name: f"arg_min_null({value}, occurred_at) FILTER ({is_touch})"
        for name, value in _OF_A_TOUCH.items()
    }


# For a row of `raw.people`. A lone anonymous browser has none, and is this document.
ANONYMOUS: JsonObject = {"traits": {}, "account_ids": []}
_STATED = {
    **{name: name for name in ("email", "user_id", "phone", "name")},
    **{name: name for name in ("company_domain", "account_ids")},
    "stage": f"if({LAPSED}, '{INACTIVE}', stage)",
    **{f"stages.{stage}": _iso(f"{stage}_at") for stage in STAGES},
    f"stages.{INACTIVE}": _iso(f"if({LAPSED}, lapses_at, inactive_at)"),
}
# Over a person's rows of `raw.owned`.
OF_EVENTS = {
    "event_count": "count(*) FILTER (NOT passive)",
    "active_ms": "sum(active_ms) FILTER (NOT passive)::BIGINT",
    **{
        f"{part}.{name}": (
            f"arg_max_null({name}, occurred_at) FILTER (locates_person AND NOT passive)"
        )
        for part, names in (("geo_info", Geo._fields), ("isp_info", Isp._fields))
        for name in names
    },
    **_first_touch("NOT passive"),
}
# Retention leaves some people without events.
ZERO_WITHOUT_EVENTS = ("event_count", "active_ms")
# For a row of `everyone.Census.people`.
OF_EVERYONE = {
    "id": "id",
    "bot": "false",
    "first_seen": _iso("first_seen"),
    "last_seen": _iso("last_seen"),
}

_OF_ACCOUNTS = {
    **{name: name for name in ("id", "billing_status", "people_count")},
    **{name: _iso(name) for name in ("first_seen", "last_seen")},
    "name": r"""if(json_type(traits, '/name') = 'VARCHAR',
        nullif(regexp_replace(traits->>'name', '^\s+|\s+$', '', 'g'), ''), NULL)""",
}
_OF_MEMBERS = {"last_active": _iso(f"max(occurred_at) FILTER ({_IS_HUMAN})")}
_OF_MEMBERS |= _first_touch(_IS_HUMAN)


def stated(path: str) -> str | None:
    """The JSON value in a row of `raw.people`, unless the field comes from events."""
    if path.startswith(TRAITS):
        return look_up("traits", path.removeprefix(TRAITS))
    return f"to_json({_STATED[path]})" if path in _STATED else None


def of_accounts(path: str, *, strict: bool) -> str:
    """A query for each `account` with the field's JSON `value`, which may be left out."""
    if path.startswith(TRAITS):
        value = look_up("traits", path.removeprefix(TRAITS))
        return f"SELECT id AS account, {value} AS value FROM raw.accounts"
    if path in _OF_ACCOUNTS:
        return f"SELECT id AS account, to_json({_OF_ACCOUNTS[path]}) AS value FROM accounts"
    if path in _OF_MEMBERS:
        return f"""SELECT account, to_json({_OF_MEMBERS[path]}) AS value
            FROM raw.owned JOIN {MEMBERS} USING (person_key) GROUP BY account"""
    paid = f"""revenue IS NOT NULL AND bot IS NOT true {"AND verified" * strict}
        AND {CURRENCY} = {literal(path.removeprefix(REVENUE))}"""
    return f"""
        SELECT account, to_json(sum(revenue)::DOUBLE) AS value FROM (
            SELECT account_id AS account, revenue FROM events WHERE {paid}
            UNION ALL SELECT account, revenue FROM raw.owned JOIN {MEMBERS} USING (person_key)
            WHERE account_key IS NULL AND {paid})
        GROUP BY account"""
