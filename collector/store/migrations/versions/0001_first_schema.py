"""The first schema. It imports nothing from `store/tables`, which moves on while this stays."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TEXT, NUMBER, SMALL, FLAG = sa.Text(), sa.BigInteger(), sa.Integer(), sa.Boolean()


def _table(
    name: str, key: str, /, *, optional: str = "", rowid: bool = False, **columns: Any
) -> None:
    """`key` and `optional` are names of columns, separated by spaces."""
    op.create_table(
        name,
        *(
            sa.Column(column, kind, nullable=column in optional.split(), autoincrement=False)
            for column, kind in columns.items()
        ),
        sa.PrimaryKeyConstraint(*key.split(), name=f"{name}_key"),
        sqlite_with_rowid=rowid,
    )


def _index(table: str, name: str, columns: str, where: str = "", *, unique: bool = False) -> None:
    condition = sa.text(where) if where else None
    op.create_index(
        f"{table}_{name}",
        table,
        columns.split(),
        unique=unique,
        sqlite_where=condition,
        postgresql_where=condition,
    )


def upgrade() -> None:
    _table(
        "account_links",
        "project stronger weaker",
        project=SMALL,
        at=NUMBER,
        stronger=KEY,
        weaker=KEY,
    )
    _index("account_links", "by_weaker", "project weaker")
    _table(
        "accounts",
        "project key",
        project=SMALL,
        key=KEY,
        account=KEY,
        first_seen=NUMBER,
        last_seen=NUMBER,
    )
    _index("accounts", "by_account", "project account")
    _table("alias_users", "project alias", project=SMALL, alias=KEY, tag=TEXT, subject=KEY)
    _index("alias_users", "by_subject", "project subject")
    _table(
        "billing",
        "project key event_id",
        project=SMALL,
        key=KEY,
        event_id=KEY,
        at=NUMBER,
        status=TEXT,
    )
    _table(
        "claims",
        "project identifier at subject verified",
        project=SMALL,
        identifier=KEY,
        at=NUMBER,
        subject=KEY,
        verified=FLAG,
        event_id=TEXT,
    )
    _table(
        "corrections",
        "project id",
        optional="reason withdrawn_at",
        project=SMALL,
        id=KEY,
        type=TEXT,
        first=KEY,
        second=KEY,
        reason=TEXT,
        created_at=NUMBER,
        withdrawn_at=NUMBER,
    )
    _table(
        "days",
        "project subject day bot",
        optional="first_touch_at last_touch_at located_at",
        project=SMALL,
        subject=KEY,
        day=NUMBER,
        bot=FLAG,
        events=NUMBER,
        active_ms=NUMBER,
        first_at=NUMBER,
        last_at=NUMBER,
        first_touch_at=NUMBER,
        last_touch_at=NUMBER,
        located_at=NUMBER,
    )
    _index("days", "by_day", "project bot day")
    _table(
        "deliveries",
        "project id",
        optional="event_id person before after ip user_agent"
        " due_at lease first_tried_at reason finished_at",
        rowid=True,
        project=SMALL,
        id=KEY,
        flow=KEY,
        type=TEXT,
        created_at=NUMBER,
        occurred_at=NUMBER,
        event_id=KEY,
        person=KEY,
        before=TEXT,
        after=TEXT,
        ip=TEXT,
        user_agent=TEXT,
        status=KEY,
        due_at=NUMBER,
        lease=TEXT,
        tries=NUMBER,
        first_tried_at=NUMBER,
        alone=FLAG,
        reason=TEXT,
        log=TEXT,
        finished_at=NUMBER,
    )
    _index("deliveries", "by_due", "project flow due_at", "due_at IS NOT NULL")
    _index("deliveries", "by_end", "project status finished_at", "finished_at IS NOT NULL")
    _index("deliveries", "by_event_id", "project event_id", "event_id IS NOT NULL")
    _index("deliveries", "by_flow", "project flow id")
    _index("deliveries", "by_person", "project person", "person IS NOT NULL")
    _index("deliveries", "by_status", "project flow status id")
    _table(
        "event_schemas",
        "project key",
        rowid=True,
        project=SMALL,
        key=KEY,
        name=TEXT,
        schema=TEXT,
        verified=FLAG,
        updated_at=NUMBER,
    )
    _table(
        "event_versions",
        "project event_id version",
        rowid=True,
        project=SMALL,
        event_id=KEY,
        version=NUMBER,
        received_at=NUMBER,
        properties=TEXT,
    )
    _table(
        "events",
        "project id",
        optional="subject account name visitor_id path channel campaign country network device",
        rowid=True,
        project=SMALL,
        id=KEY,
        occurred_at=NUMBER,
        arrival=NUMBER,
        received_at=NUMBER,
        subject=KEY,
        account=KEY,
        name=KEY,
        visitor_id=KEY,
        api=TEXT,
        source=TEXT,
        type=TEXT,
        verified=FLAG,
        path=TEXT,
        channel=TEXT,
        campaign=TEXT,
        country=TEXT,
        network=TEXT,
        device=TEXT,
        bot=FLAG,
        details=TEXT,
    )
    _index("events", "by_account", "project account occurred_at arrival", "account IS NOT NULL")
    _index("events", "by_arrival", "project arrival")
    _index("events", "by_name", "project name occurred_at arrival", "name IS NOT NULL")
    _index("events", "by_subject", "project subject occurred_at arrival", "subject IS NOT NULL")
    _index("events", "by_time", "project occurred_at arrival")
    _index(
        "events",
        "without_person",
        "project visitor_id",
        "subject IS NULL AND visitor_id IS NOT NULL",
    )
    _table(
        "flows",
        "project id",
        optional="former_secret rotated_at pause_reason",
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
    )
    _table("former_ids", "project id", project=SMALL, id=KEY, identifier=KEY)
    _table("installation", "name", rowid=True, name=KEY, value=TEXT)
    _table(
        "keys",
        "project id",
        optional="revoked_at",
        project=SMALL,
        id=KEY,
        token=KEY,
        hint=TEXT,
        label=TEXT,
        scopes=TEXT,
        created_at=NUMBER,
        revoked_at=NUMBER,
    )
    _index("keys", "by_token", "token", unique=True)
    _table("layers_apps", "project id", project=SMALL, id=KEY, first_seen=NUMBER)
    _table(
        "layers_replies",
        "project key",
        rowid=True,
        project=SMALL,
        key=KEY,
        body=TEXT,
        received_at=NUMBER,
        event_ids=TEXT,
        verdicts=TEXT,
    )
    _index("layers_replies", "by_time", "project received_at")
    _table(
        "links",
        "project identifier subject",
        project=SMALL,
        identifier=KEY,
        at=NUMBER,
        subject=KEY,
        verified=FLAG,
        event_id=TEXT,
        struck=FLAG,
    )
    _index("links", "by_subject", "project subject")
    _table("login_attempts", "id", rowid=True, id=KEY, sender=KEY, at=NUMBER)
    _table("logins", "digest", rowid=True, digest=KEY, expires_at=NUMBER)
    _table(
        "memberships",
        "project key subject",
        project=SMALL,
        key=KEY,
        subject=KEY,
        first_at=NUMBER,
        last_at=NUMBER,
    )
    _index("memberships", "by_subject", "project subject")
    _table(
        "milestones", "project subject stage at", project=SMALL, subject=KEY, stage=KEY, at=NUMBER
    )
    _table(
        "people",
        "project id",
        optional="stage furthest_stage search_name first_seen last_seen lapses_at",
        project=SMALL,
        id=KEY,
        stage=TEXT,
        furthest_stage=TEXT,
        search_name=TEXT,
        bot=FLAG,
        first_seen=NUMBER,
        last_seen=NUMBER,
        lapses_at=NUMBER,
        days=TEXT,
    )
    _index("people", "by_lapse", "project lapses_at", "lapses_at IS NOT NULL")
    _table(
        "placeholders",
        "project subject placeholder",
        project=SMALL,
        subject=KEY,
        placeholder=KEY,
        at=NUMBER,
    )
    _table(
        "projects",
        "number",
        rowid=True,
        number=SMALL,
        id=KEY,
        name=TEXT,
        created_at=NUMBER,
        salt=TEXT,
        signing_secret=TEXT,
        settings=TEXT,
        triggers=TEXT,
    )
    _table(
        "rate_windows", "project length", project=SMALL, length=NUMBER, start=NUMBER, used=NUMBER
    )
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
    )
    _index("rejections", "by_arrival", "project arrival")
    _table(
        "spans",
        "project identifier position",
        project=SMALL,
        identifier=KEY,
        position=NUMBER,
        since=NUMBER,
        until=NUMBER,
        root=KEY,
        person=KEY,
        standing=TEXT,
        pivotal=FLAG,
        first_seen=NUMBER,
        last_seen=NUMBER,
        human=FLAG,
    )
    _index("spans", "by_last_seen", "project last_seen person human")
    _index("spans", "by_person", "project person pivotal")
    _table(
        "stale_people",
        "project arrival person",
        project=SMALL,
        arrival=NUMBER,
        person=KEY,
        quiet=FLAG,
    )
    _index("stale_people", "by_person", "project person")
    _table(
        "tombstones",
        "project hash since",
        project=SMALL,
        hash=KEY,
        since=NUMBER,
        until=NUMBER,
        sole_owner=FLAG,
    )
    _table(
        "totals",
        "project dimension day value slot",
        project=SMALL,
        dimension=KEY,
        day=NUMBER,
        value=KEY,
        slot=NUMBER,
        amount=NUMBER,
        active_ms=NUMBER,
    )
    _table(
        "traits",
        "project subject name",
        project=SMALL,
        subject=KEY,
        name=KEY,
        verified=FLAG,
        at=NUMBER,
        value=KEY,
    )
