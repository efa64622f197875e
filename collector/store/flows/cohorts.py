"""Cohorts as they are defined."""

from typing import NamedTuple

import orjson
from sqlalchemy import Connection, select

from collector.errors import NotFoundError
from collector.event import JsonObject
from collector.project import Project
from collector.store.sql import bulk
from collector.store.tables.flows import cohorts


class Cohort(NamedTuple):
    id: str
    name: str
    who: list[JsonObject]
    created_at: int


_save = bulk.BulkInsert(cohorts, bulk.take_new)


def list_cohorts(db: Connection, project: Project, only: str | None = None) -> list[Cohort]:
    query = select(*cohorts.c[1:]).where(cohorts.c.project == project.number)
    if only is not None:
        query = query.where(cohorts.c.id == only)
    rows = db.execute(query.order_by(cohorts.c.id.desc()))
    return [Cohort(id_, name, orjson.loads(who), at) for id_, name, who, at in rows]


def find(db: Connection, project: Project, cohort_id: str) -> Cohort | None:
    return next(iter(list_cohorts(db, project, cohort_id)), None)


def get(db: Connection, project: Project, cohort_id: str) -> Cohort:
    cohort = find(db, project, cohort_id)
    if cohort is None:
        raise NotFoundError("The project has no cohort with that id.")
    return cohort


def save(db: Connection, project: Project, cohort: Cohort) -> None:
    id_, name, who, created_at = cohort
    _save(db, project.number, [(id_, name, orjson.dumps(who).decode(), created_at)])


def remove(db: Connection, project: Project, cohort_id: str) -> None:
    bulk.remove(db, project.number, cohorts, cohorts.c.id == cohort_id)
