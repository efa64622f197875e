"""What an operator does with cohorts, from the API or the admin. Input has passed `schemas`."""

from sqlalchemy import Connection

from collector import times
from collector.cohorts import entering
from collector.errors import InvalidInputError
from collector.event import JsonObject
from collector.ids import new_id
from collector.project import Project
from collector.services import Services
from collector.store import audit
from collector.store.audit import Action
from collector.store.flows import cohorts, definitions, rolls
from collector.store.flows.cohorts import Cohort
from collector.store.flows.definitions import Flow

# A person's page tries each of them.
MOST_COHORTS = 100


def create(services: Services, project: Project, given: JsonObject) -> Cohort:
    now = times.now()
    cohort = Cohort(f"coh_{new_id(now)}", given["name"], given["who"], now)

    def add(db: Connection) -> None:
        definitions.hold_definitions(db, project)
        if len(cohorts.list_cohorts(db, project)) >= MOST_COHORTS:
            raise InvalidInputError(f"A project can have {MOST_COHORTS} cohorts.")
        cohorts.save(db, project, cohort)
        _log(db, project, cohort, Action.COHORT_CREATED)

    services.database.write(add)
    return cohort


def change(services: Services, project: Project, cohort_id: str, given: JsonObject) -> Cohort:
    """Those whom new conditions bring in have not entered, and start no flow."""
    with services.database.read() as db:
        is_watched = bool(flows_watching(db, project, cohort_id))
    members = []
    if is_watched and "who" in given:
        members = list(entering.present_members(services, project, given["who"]))

    def save(db: Connection) -> Cohort:
        definitions.hold_definitions(db, project)
        before = cohorts.get(db, project, cohort_id)
        cohorts.save(db, project, after := before._replace(**given))
        if after.who != before.who:
            for flow in flows_watching(db, project, cohort_id):
                rolls.add(db, project, flow.id, members, times.now())
        _log(db, project, after, Action.COHORT_CHANGED)
        return after

    return services.database.write(save)


def remove(services: Services, project: Project, cohort_id: str) -> None:
    def work(db: Connection) -> None:
        definitions.hold_definitions(db, project)
        _log(db, project, cohorts.get(db, project, cohort_id), Action.COHORT_DELETED)
        if watching := flows_watching(db, project, cohort_id):
            raise InvalidInputError(
                f"The flow “{watching[0].name}” starts with this cohort. Change or delete it first."
            )
        cohorts.remove(db, project, cohort_id)

    services.database.write(work)


def flows_watching(db: Connection, project: Project, cohort_id: str) -> list[Flow]:
    every = definitions.list_flows(db, project)
    return [flow for flow in every if flow.watched_cohort == cohort_id]


def _log(db: Connection, project: Project, cohort: Cohort, action: Action) -> None:
    audit.record(db, project, action, f"{cohort.name} ({cohort.id})")
