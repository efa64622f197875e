"""Cohorts. Their members are listed and counted with the other people."""

from collector.api.routing import endpoint, list_of, whole_list
from collector.cohorts import manage
from collector.cohorts.schemas import CohortChanges, NewCohort
from collector.documents import cohorts as documents
from collector.event import JsonObject
from collector.project import MANAGE, READ, Project
from collector.store.flows import cohorts
from collector.store.flows.cohorts import Cohort
from collector.store.sql.paging import Page
from collector.web.context import services


@endpoint("GET /cohorts", READ, reply=list_of(documents.Cohort))
def list_cohorts(project: Project) -> Page[Cohort]:
    """List cohorts, newest first."""
    with services().database.read() as db:
        return whole_list(cohorts.list_cohorts(db, project))


@endpoint("POST /cohorts", MANAGE, body=NewCohort, reply=documents.Cohort, status=201)
def create_cohort(project: Project, body: JsonObject) -> Cohort:
    """Create a cohort."""
    return manage.create(services(), project, body)


@endpoint("GET /cohorts/<cohort_id>", READ, reply=documents.Cohort)
def get_cohort(project: Project, cohort_id: str) -> Cohort:
    """Read one cohort."""
    with services().database.read() as db:
        return cohorts.get(db, project, cohort_id)


@endpoint("PATCH /cohorts/<cohort_id>", MANAGE, body=CohortChanges, reply=documents.Cohort)
def change_cohort(project: Project, body: JsonObject, cohort_id: str) -> Cohort:
    """Change a cohort's name or conditions."""
    return manage.change(services(), project, cohort_id, body)


@endpoint("DELETE /cohorts/<cohort_id>", MANAGE, status=204)
def delete_cohort(project: Project, cohort_id: str) -> None:
    """Delete a cohort that starts no flow."""
    manage.remove(services(), project, cohort_id)
