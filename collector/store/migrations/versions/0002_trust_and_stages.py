"""Format 2. It only reshapes tables; `store/upgrading.py` then fills them by today's rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from alembic import op

revision = "0002"
down_revision = "0001"

_first = import_module("collector.store.migrations.versions.0001_first_schema")
_table, _index = _first._table, _first._index
KEY, TEXT, NUMBER, SMALL, FLAG = _first.KEY, _first.TEXT, _first.NUMBER, _first.SMALL, _first.FLAG
_BEGINNING = -(2**53) + 1


@contextmanager
def _replacing(*names: str) -> Iterator[None]:
    """Meanwhile each table is gone, and its rows are in `old_<name>`."""
    for name in names:
        op.execute(f"CREATE TABLE old_{name} AS SELECT * FROM {name}")
        op.drop_table(name)
    yield
    for name in names:
        op.drop_table(f"old_{name}")


def upgrade() -> None:
    _table("horizons", "project", project=SMALL, purged_before=NUMBER)
    _identity()
    _stages()
    _reports()
    _accounts()
    _revenue_and_usage()
    _flows()
    _cohorts()
    _quotas_and_aliases()
    _sources()
    _journal()
    _digests()
    _users()


def _users() -> None:
    _table(
        "users",
        "id",
        optional="project_ids password_hash invitation invited_until last_login_at",
        rowid=True,
        id=KEY,
        email=KEY,
        role=TEXT,
        project_ids=TEXT,
        password_hash=TEXT,
        invitation=KEY,
        invited_until=NUMBER,
        last_login_at=NUMBER,
    )
    _index("users", "by_email", "email", unique=True)
    _table("sent_forms", "digest", rowid=True, digest=KEY, at=NUMBER)
    _table(
        "audit_log",
        "position",
        optional="project_id",
        rowid=True,
        position=NUMBER,
        at=NUMBER,
        actor=TEXT,
        action=TEXT,
        detail=TEXT,
        project_id=KEY,
    )


def _identity() -> None:
    with _replacing("claims"):
        _table(
            "claims",
            "project identifier verified at subject",
            project=SMALL,
            identifier=KEY,
            verified=FLAG,
            at=NUMBER,
            subject=KEY,
            event_id=TEXT,
        )
        op.execute(
            "INSERT INTO claims"
            " SELECT project, identifier, verified, at, subject, event_id FROM old_claims"
        )
    _index("claims", "by_subject", "project subject at")
    _index("links", "by_tier", "project identifier verified")

    with _replacing("spans"):
        _table(
            "spans",
            "project identifier until",
            project=SMALL,
            identifier=KEY,
            since=NUMBER,
            until=NUMBER,
            root=KEY,
            person=KEY,
            standing=TEXT,
            verified=FLAG,
            second=FLAG,
            first_seen=NUMBER,
            last_seen=NUMBER,
            last_active=NUMBER,
            human=FLAG,
        )
        op.execute(
            "INSERT INTO spans SELECT project, identifier, since, until, root, person,"
            " replace(standing, 'disputed', 'settled'), false, false, first_seen, last_seen,"
            " last_seen, human FROM old_spans WHERE since < until"
        )
    _index("spans", "by_last_active", "project last_active person human")
    _index("spans", "by_person", "project person root verified identifier")

    _table(
        "meetings",
        "project identifier verified first second",
        project=SMALL,
        identifier=KEY,
        verified=FLAG,
        first=KEY,
        second=KEY,
        at=NUMBER,
    )
    _index("meetings", "by_first", "project first verified")
    _index("meetings", "by_second", "project second verified")


def _stages() -> None:
    _table("stages", "project subject stage at", project=SMALL, subject=KEY, stage=KEY, at=NUMBER)
    with _replacing("milestones", "stale_people"):
        _table(
            "milestones",
            "project subject stage at verified",
            project=SMALL,
            subject=KEY,
            stage=KEY,
            at=NUMBER,
            verified=FLAG,
        )
        op.execute("INSERT INTO milestones SELECT *, false FROM old_milestones")
        _table(
            "stale_people",
            "project arrival person",
            optional="since",
            project=SMALL,
            arrival=NUMBER,
            person=KEY,
            since=NUMBER,
        )
        # What happened after a person's row was last written has not been announced yet.
        op.execute(
            "INSERT INTO stale_people SELECT mark.project, arrival, person,"
            f" CASE WHEN NOT quiet THEN coalesce(last_seen + 1, {_BEGINNING}) END"
            " FROM old_stale_people AS mark LEFT JOIN people"
            " ON people.project = mark.project AND people.id = person AND stage IS NOT NULL"
        )
    _index("stale_people", "by_person", "project person")


def _reports() -> None:
    """The lake counts what was kept by hand for the overview."""
    op.drop_table("totals")
    op.drop_index("days_by_day", "days")
    with _replacing("people"):
        _table(
            "people",
            "project id",
            optional="furthest_stage search_name lapses_at",
            project=SMALL,
            id=KEY,
            stage=TEXT,
            furthest_stage=TEXT,
            search_name=TEXT,
            lapses_at=NUMBER,
        )
        op.execute(
            "INSERT INTO people SELECT project, id, stage, furthest_stage, search_name, lapses_at"
            " FROM old_people WHERE stage IS NOT NULL"
        )
    _index("people", "by_lapse", "project lapses_at", "lapses_at IS NOT NULL")
    _table("saved_reports", "project name", project=SMALL, name=KEY, id=KEY, kind=TEXT, query=TEXT)


def _accounts() -> None:
    """Of what retention has purged, the key is not known. A project's other events stand in."""

    def in_projects_with(event: str) -> str:
        return f"project IN (SELECT project FROM events WHERE verified AND {event})"

    with _replacing("accounts", "account_links", "memberships", "billing"):
        _account_tables()
        op.execute(
            "INSERT INTO billing SELECT *, NULL,"
            " (CASE WHEN verified THEN CAST(1 AS BIGINT) << 56 ELSE 0 END)"
            f" + (at - ({_BEGINNING})) * 4"
            " + CASE status WHEN 'trialing' THEN 0 WHEN 'paid' THEN 1 ELSE 2 END"
            f""" FROM (SELECT *, {in_projects_with("type = 'billing'")} AS verified"""
            " FROM old_billing) AS reports"
        )
        op.execute("INSERT INTO accounts SELECT *, false, NULL FROM old_accounts")
        op.execute(
            "INSERT INTO mentions SELECT project, key, '', subject, false, first_at, last_at"
            " FROM old_memberships UNION ALL"
            " SELECT project, key, '', '', false, first_seen, last_seen FROM old_accounts UNION ALL"
            f" SELECT project, weaker, stronger, '', {in_projects_with('account IS NOT NULL')},"
            " at, at FROM old_account_links"
        )
    of_accounts = " OR ".join(
        f"subject LIKE '{kind}%'" for kind in ("customer", "stripe", "domain")
    )
    op.execute(
        "INSERT INTO account_traits SELECT project, subject, '', name, verified, at, value"
        f" FROM traits WHERE {of_accounts}"
    )
    op.execute(f"DELETE FROM traits WHERE {of_accounts}")


def _account_tables() -> None:
    _table(
        "accounts",
        "project key",
        optional="billing",
        project=SMALL,
        key=KEY,
        account=KEY,
        first_seen=NUMBER,
        last_seen=NUMBER,
        verified=FLAG,
        billing=NUMBER,
    )
    _index("accounts", "by_account", "project account billing")
    _table(
        "account_links",
        "project stronger weaker",
        project=SMALL,
        at=NUMBER,
        stronger=KEY,
        weaker=KEY,
        verified=FLAG,
        of_customer=FLAG,
    )
    _index("account_links", "by_weaker", "project weaker of_customer verified at stronger")
    _table(
        "mentions",
        "project key stronger subject verified",
        project=SMALL,
        key=KEY,
        stronger=KEY,
        subject=KEY,
        verified=FLAG,
        first_at=NUMBER,
        last_at=NUMBER,
    )
    _index("mentions", "by_subject", "project subject")
    _table(
        "account_traits",
        "project key subject name",
        project=SMALL,
        key=KEY,
        subject=KEY,
        name=KEY,
        verified=FLAG,
        at=NUMBER,
        value=KEY,
    )
    _index("account_traits", "by_subject", "project subject")
    _table(
        "billing",
        "project key event_id",
        optional="subscription",
        project=SMALL,
        key=KEY,
        event_id=KEY,
        at=NUMBER,
        status=TEXT,
        verified=FLAG,
        subscription=TEXT,
        rank=NUMBER,
    )
    _index("billing", "by_rank", "project key rank")


def _revenue_and_usage() -> None:
    _table(
        "revenue",
        "project event_id",
        project=SMALL,
        event_id=KEY,
        key=KEY,
        subject=KEY,
        at=NUMBER,
        verified=FLAG,
        currency=TEXT,
        amount=NUMBER,
    )
    _index("revenue", "by_key", "project key subject")
    _index("revenue", "by_subject", "project subject at")
    _table(
        "usage_days",
        "project key name day",
        project=SMALL,
        key=KEY,
        name=KEY,
        day=NUMBER,
        events=NUMBER,
        total=TEXT,
        highest=TEXT,
        last_at=NUMBER,
    )


def _flows() -> None:
    with _replacing("flows"):
        _table(
            "flows",
            "project id",
            optional="former_secret rotated_at pause_reason failing_since",
            rowid=True,
            project=SMALL,
            id=KEY,
            name=TEXT,
            definition=TEXT,
            trigger=TEXT,
            secret=TEXT,
            former_secret=TEXT,
            rotated_at=NUMBER,
            paused=FLAG,
            pause_reason=TEXT,
            held_until=NUMBER,
            created_at=NUMBER,
            failing_since=NUMBER,
        )
        op.execute("INSERT INTO flows SELECT *, NULL FROM old_flows")
    _table(
        "turns",
        "project holder flow",
        project=SMALL,
        holder=KEY,
        flow=KEY,
        at=NUMBER,
        delivery=TEXT,
    )
    _index("turns", "by_flow", "project flow at")


def _cohorts() -> None:
    _table(
        "cohorts",
        "project id",
        rowid=True,
        project=SMALL,
        id=KEY,
        name=TEXT,
        who=TEXT,
        created_at=NUMBER,
    )
    _table(
        "rolls",
        "project flow page person",
        project=SMALL,
        flow=KEY,
        page=KEY,
        person=KEY,
        mark=NUMBER,
        at=NUMBER,
    )


def _quotas_and_aliases() -> None:
    with _replacing("rejections", "alias_users"):
        _table(
            "rejections",
            "project id",
            optional="payload",
            rowid=True,
            project=SMALL,
            id=KEY,
            arrival=NUMBER,
            received_at=NUMBER,
            api=TEXT,
            reason=TEXT,
            message=TEXT,
            payload=TEXT,
            verified=FLAG,
        )
        op.execute(
            "INSERT INTO rejections"
            " SELECT *, api IN ('privy', 'aira', 'layers') AND reason != 'unknown_key'"
            " FROM old_rejections"
        )
        _table(
            "alias_users",
            "project alias",
            project=SMALL,
            alias=KEY,
            tag=TEXT,
            subject=KEY,
            verified=FLAG,
        )
        op.execute("INSERT INTO alias_users SELECT *, false FROM old_alias_users")
    _index("rejections", "by_arrival", "project arrival")
    _index("alias_users", "by_subject", "project subject")


def _sources() -> None:
    _table(
        "sources",
        "project id",
        optional="secret last_delivery",
        project=SMALL,
        id=KEY,
        type=TEXT,
        name=TEXT,
        secret=TEXT,
        created_at=NUMBER,
        last_delivery=TEXT,
    )
    _index("sources", "by_id", "id")


def _journal() -> None:
    key = "project position arrival"
    _table("journal", key, project=SMALL, position=NUMBER, arrival=NUMBER, changes=TEXT)


def _digests() -> None:
    _table(
        "digests",
        "project digest",
        optional="email",
        project=SMALL,
        digest=KEY,
        email=TEXT,
        sent=FLAG,
    )
