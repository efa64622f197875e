import pytest

from tests.support.dialects import layers_event


@pytest.mark.parametrize(
    ("content", "api"),
    [
        ('{"events": []}', "layers"),
        ('{"projectId": "p"}', "layers"),
        ('{"sdkAppId": "a"}', "layers"),
        ('{"events": [], "event_type": null}', "privy"),
        ("{}", "privy"),
        ('["events"]', "privy"),
        ('{"events": ', "privy"),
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
