"""Cohorts over the API."""

LARGE = {"property": "account.traits.employees", "op": "gte", "value": 200}
SAW_PRICING = {"did": {"type": "pageview", "path": "/pricing"}}


def create_cohort(project, *who, name="Test"):
    reply = project.api("POST", "cohorts", json={"name": name, "who": who})
    assert reply.status_code == 201, reply.text
    return reply.json()
