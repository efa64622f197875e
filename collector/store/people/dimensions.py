"""The fields of events that the lists can be filtered by, and the values to offer for them."""

from enum import StrEnum

from sqlalchemy import ColumnElement, Connection, func, select

from collector.project import Project
from collector.store.events.rows import is_pageview
from collector.store.tables.events import events

_MOST_OFFERED, _LATEST_EVENTS = 250, 5000


class Dimension(StrEnum):
    NAME = "name"
    TYPE = "type"
    PAGE = "page"
    CHANNEL = "channel"
    CAMPAIGN = "campaign"
    COUNTRY = "country"
    NETWORK = "network"
    DEVICE = "device"


def column_of(dimension: Dimension) -> ColumnElement[str]:
    return events.c["path" if dimension is Dimension.PAGE else dimension]


def has(dimension: Dimension, value: str) -> ColumnElement[bool]:
    if (dimension, value) == (Dimension.TYPE, "pageview"):
        return is_pageview(events.c)
    return column_of(dimension) == value


def offered(db: Connection, project: Project, dimension: Dimension) -> list[str]:
    """Those of the latest events, and for names, which have an index, older ones too."""
    column, of_project = column_of(dimension), events.c.project == project.number
    newest = select(column).where(of_project).order_by(events.c.occurred_at.desc())
    latest = newest.limit(_LATEST_EVENTS).subquery().c[0]
    commonest = select(latest).where(latest != "").group_by(latest).order_by(func.count().desc())
    found = set(db.scalars(commonest.limit(_MOST_OFFERED)))
    name: str | None = ""
    while dimension is Dimension.NAME and len(found) < _MOST_OFFERED:
        following = select(column).where(of_project, column > name).order_by(column).limit(1)
        if (name := db.scalar(following)) is None:
            break
        found.add(name)
    return sorted(found, key=str.casefold)
