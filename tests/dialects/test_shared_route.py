import gzip
import json
import zlib

import pytest

from tests.support.dialects import layers_event, privy

DEFLATE = {"Content-Encoding": "deflate"}


@pytest.mark.parametrize(
    ("content", "api"),
    [
        ('{"events": []}', "layers"),
        ('{"projectId": "p"}', "layers"),
        ('{"sdkAppId": "a"}', "layers"),
        ('{"events": [], "event_type": null}', "privy"),
        ("{}", "privy"),
        ('["events"]', "privy"),
        ('{"events": ', "layers"),
        ('{"note": "\\"{", "sdkAppId": "a", "events": [{"event_type": "', "layers"),
        ('{"event_data": {"events": [], "projectId": ', "privy"),
        ('{"note": "events", "email": "an', "privy"),
    ],
)
def test_the_body_picks_the_api_that_refuses(one_project, content, api):
    reply = one_project.http.post("/v1/events", content=content, headers=one_project.bearer)
    assert (reply.status_code, "errors" in reply.json()) == (400, api == "privy")
    assert [each["api"] for each in one_project.rejections()] == [api]

    reply = one_project.http.post("/v1/events", content=content)
    code = {"privy": "unauthorized", "layers": "UNAUTHENTICATED"}[api]
    assert (reply.status_code, reply.json()["error"]["code"]) == (401, code)


def test_layers_keeps_its_larger_limit(one_project):
    events = [layers_event(properties={"text": "x" * 300_000})]
    body = {"projectId": one_project.id, "sdkAppId": "app_1", "events": events}
    reply = one_project.http.post("/v1/events", json=body, headers=one_project.bearer)
    assert reply.json()["accepted"] == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zlib.compress])
def test_an_oversized_batch_gets_layers_error_and_none_of_privys_quota(one_project, pack):
    events = [layers_event(properties={"text": "x" * 1_100_000})]
    body = json.dumps({"projectId": one_project.id, "sdkAppId": "app_1", "events": events})
    headers = one_project.bearer | ({} if pack is not zlib.compress else DEFLATE)
    reply = one_project.http.post("/v1/events", content=pack(body.encode()), headers=headers)
    assert (reply.status_code, reply.json()["error"]["code"]) == (413, "PAYLOAD_TOO_LARGE")
    assert privy(one_project).headers["X-RateLimit-Remaining-Minute"] == "59999"
