"""The contract covers every JSON route, and no generated request gets a reply outside it."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.client import event

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
NOT_JSON_APIS = ("admin.", "assets.", "snippet.", "health.", "openapi.")


def test_every_route_is_in_a_valid_contract(on_sqlite):
    contract = on_sqlite.http.get("/openapi.json").json()
    schemathesis.openapi.from_dict(contract).validate()
    described = {
        each["operationId"] for path in contract["paths"].values() for each in path.values()
    }
    routes = {name for name in on_sqlite.app.view_functions if not name.startswith(NOT_JSON_APIS)}
    assert described == {name.replace(".", "_") for name in routes}


@pytest.mark.parametrize("mode", GenerationMode)
def test_generated_requests_stay_inside_the_contract(installation, project, mode):
    project.browser("v", event(), event("identify", email="ana@example.com", customerId="c"))
    known = {
        "public_key": project.public_key,
        "person_id": project.person()["id"],
        "account_id": "c",
        "source_id": project.api("POST", "sources", json={"type": "cal"}).json()["id"],
    }
    headers = project.bearer | {"X-API-Key": project.secret_key}
    contract = schemathesis.openapi.from_wsgi("/openapi.json", installation.app)

    operations = (result.ok() for result in contract.get_all_operations())
    # Routes that are other names of one operation share its summary.
    for operation in {each.definition.raw["summary"]: each for each in operations}.values():

        @settings(max_examples=8, suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(generation_mode=mode))
        def check(case):
            if case.method != "DELETE":
                case.path_parameters |= {
                    k: v for k, v in known.items() if k in case.path_parameters
                }
            if isinstance(case.body, dict) and "projectId" in case.body:
                case.body["projectId"] = project.id
            case.call_and_validate(headers=headers, checks=CHECKS)

        if mode is GenerationMode.POSITIVE or operation.body or operation.query:
            check()
