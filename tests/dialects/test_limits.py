"""The limits that all APIs share."""

import json

import orjson
import pytest

from collector.decoding import MAX_CONTAINERS
from tests.support.client import event
from tests.support.dialects import (
    aira,
    aira_event,
    layers,
    layers_event,
    permutive,
    permutive_event,
    privy,
    segment,
    segment_message,
)

MIB = 1024 * 1024
# Each sends one event with the given properties.
SENDERS = {
    "outlit": lambda project, data: project.post(event(properties=data), visitorId="v"),
    "permutive": lambda project, data: permutive(project, permutive_event(**data)),
    "layers": lambda project, data: layers(project, layers_event(properties=data)),
    "aira": lambda project, data: aira(project, aira_event(properties=data)),
    "segment": lambda project, data: segment(project, segment_message(properties=data)),
    "privy": lambda project, data: privy(project, event_data=data),
}


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


@pytest.mark.parametrize(
    ("api", "status", "words"),
    [
        ("outlit", 413, '"processed":0'),
        ("permutive", 400, '"code":1000'),
        ("layers", 413, "PAYLOAD_TOO_LARGE"),
        ("aira", 413, "PayloadTooLarge"),
        ("segment", 400, "body_too_large"),
    ],
)
def test_too_many_values_are_refused_unparsed(one_project, monkeypatch, api, status, words):
    parsed, loads = [], orjson.loads
    monkeypatch.setattr(orjson, "loads", lambda data: parsed.append(len(data)) or loads(data))
    reply = SENDERS[api](one_project, {"a": [[]] * MAX_CONTAINERS})
    assert (reply.status_code, words in reply.text) == (status, True)
    assert "200,000 objects and arrays" in reply.text
    assert max(parsed, default=0) < MAX_CONTAINERS
    assert [each["reason"] for each in one_project.rejections()] == ["body_too_large"]


@pytest.mark.parametrize(
    ("api", "levels"),
    [("outlit", 32), ("permutive", 32), ("layers", 32), ("segment", 32), ("privy", 10)],
)
def test_one_depth_is_named_however_deep_the_data(one_project, api, levels):
    SENDERS[api](one_project, nested(levels))
    for depth in levels + 1, 100:
        assert f"than {levels} levels" in SENDERS[api](one_project, nested(depth)).text
    assert len(one_project.events()) == 1


def test_a_batchs_traits_keep_to_the_depth_too(one_project):
    reply = one_project.post(event(), event(), userIdentity={"userId": "u", "traits": nested(33)})
    assert reply.json()["errors"] == [
        {"index": 1, "message": "traits: Nested deeper than 32 levels."}
    ]


def test_an_event_past_its_size_costs_only_itself(one_project):
    room = MIB - len('{"a":""}')
    sent = [event(properties={"a": "x" * size}) for size in (room + 1, room)]
    reply = one_project.post(*sent, visitorId="v", headers=one_project.bearer)
    assert (reply.status_code, reply.json()["processed"]) == (207, 1)
    assert "1 MiB for one event" in reply.json()["errors"][0]["message"]

    reply = aira(one_project, aira_event(properties={"value": 1, "a": "x" * MIB}))
    assert (reply.status_code, "events[0]" in reply.text) == (413, True)


def test_events_cannot_outgrow_the_largest_body(one_project):
    properties = {"value": 1} | {f"n{number}": 1e308 for number in range(3000)}
    reply = aira(one_project, *(aira_event(f"k{n}", properties=properties) for n in range(20)))
    assert (reply.status_code, "16 MiB a request" in reply.text) == (413, True)


def test_10_000_events_with_40_properties_each_are_taken(one_project):
    properties = {f"p{number}": number for number in range(40)}
    one_project.backend(*(event(userId="u", properties=properties) for _ in range(10_000)))


@pytest.mark.parametrize(
    ("value", "status"),
    [("é" * 300_000, 201), ("\x01" * 160_000 + "😀" * 3000, 201), ("é" * 490_000, 400)],
    ids=range(3),
)
def test_permutives_950_kb_do_not_depend_on_escapes(one_project, value, status):
    body, key = json.dumps(permutive_event(a=value)), {"k": one_project.secret_key}
    assert one_project.http.post("/v2.0/events", params=key, content=body).status_code == status


def test_permutives_950_kb_may_be_the_smallest_values(one_project):
    reply = permutive(one_project, permutive_event(a=[0] * 486_000), secret=True)
    assert reply.status_code == 201
    assert (
        "#: 1000 schema violations" in permutive(one_project, permutive_event(a=[""] * 5000)).text
    )


@pytest.mark.parametrize(
    ("shared", "limit"),
    [([0] * 5000, "500,000 values"), ([[]] * 2000, "200,000 objects"), ("x" * 90_000, "8 MiB")],
    ids=["values", "containers", "bytes"],
)
def test_a_batchs_context_counts_for_each_message(one_project, shared, limit):
    messages = [segment_message() for _ in range(100)]
    reply = segment(one_project, *messages, context={"a": shared})
    assert (reply.status_code, limit in reply.text, "context" in reply.text) == (400, True, True)
    assert segment(one_project, *messages[:2], context={"a": shared}).json() == {"success": True}


def test_a_search_by_name_reads_no_other_trait_into_memory(one_project, monkeypatch):
    read, loads = [], orjson.loads
    sent = {"firstName": "Ana", "lastName": "Silva", "notes": "x" * 100_000}
    one_project.backend(event("identify", userId="u", traits=sent))
    with monkeypatch.context() as patch:
        patch.setattr(orjson, "loads", lambda data: read.append(len(data)) or loads(data))
        assert one_project.get("people", q="nobody")["data"] == []
    assert 0 < max(read) < 100_000
    assert one_project.person(q="ana silva")["traits"] == sent
