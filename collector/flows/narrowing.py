"""A flow's `who`, which is decided when a delivery is first due, so that ingest does not wait."""

from sqlalchemy import Connection

from collector.cohorts.language import Who
from collector.cohorts.one_person import Candidate, conditions_met
from collector.flows.cases import Case
from collector.project import Project
from collector.store.people import search
from collector.store.people.search import PeopleFilter

_MOST_MEMBERS = 200


def narrowed(db: Connection, project: Project, who: Who, case: Case, now: int) -> Case | None:
    """None unless `who` holds. Of a person's accounts, the one that fits best comes first."""
    if case.person:
        if not Candidate(db, project, case.person, now, case.accounts).meets(who):
            return None
        ranked = sorted(case.accounts, key=lambda account: -len(conditions_met(who, account)))
        return case._replace(accounts=ranked)
    return case if _holds_of_account(db, project, who, case, now) else None


def _holds_of_account(db: Connection, project: Project, who: Who, case: Case, now: int) -> bool:
    """Billing and usage have no person, so any one member may meet the other conditions."""
    if case.account is None or len(conditions_met(who, case.account)) < len(who.of_accounts):
        return False
    if not who.of_person and not who.deeds:
        return True
    wanted, rest = PeopleFilter(account=case.account.id), who._replace(of_accounts=())
    members = search.list_people(db, project, wanted, now, _MOST_MEMBERS).items
    return any(Candidate(db, project, member, now).meets(rest) for member in members)
