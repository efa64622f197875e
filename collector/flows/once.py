"""Holds a flow to one delivery for each account or person, in a time or for good."""

from collections.abc import Sequence

from collector.flows.cases import Case
from collector.project import Project
from collector.services import Services
from collector.store.flows import turns
from collector.store.flows.definitions import Flow
from collector.store.identity import spans

UNITS = ACCOUNT, PERSON = ("account", "person")


def repeats_among(
    services: Services, project: Project, flow: Flow, cases: Sequence[Case], now: int
) -> dict[str, str]:
    """Gives the others their turn. For each delivery that is a repeat, the reason to log."""
    if not flow.once:
        return {}
    units, wanted = {}, {}
    for case in (case for case in cases if not case.delivery.is_decided):
        id_ = case.delivery.id
        # Whoever has no account stands for one, and an event of no person goes by its account.
        if case.account and (flow.once["per"] == ACCOUNT or not case.person):
            units[id_], wanted[id_] = ACCOUNT, [*map(project.person_id_for, case.account.keys)]
        elif case.person:
            units[id_], wanted[id_] = PERSON, spans.ids_had(project, case.person.profile.spans)
    if not wanted:
        return {}
    refused = services.writer.run(lambda db: turns.take(db, project, flow, wanted, now))
    return {id_: f"The flow has already run for this {units[id_]}." for id_ in refused}
