import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marshmallow import Schema, ValidationError, fields, post_load

from collector.dialects.loading import loader
from collector.dialects.outlit.schemas import EVENT_SCHEMAS, OutlitBatch
from tests.support.client import event

VALID = event(
    eventName="x", provider="unknown", stage="paid", status="paid", activeTimeMs=1, totalTimeMs=2.5
) | {"events": [None, {}], "userIdentity": {"userId": 7, "other": 1}}
VALUES = [
    *(None, True, 0, -1, 1.0, 1.5, 2**70, "", "paid", "server", "x" * 300),
    *([], [None], {}, {"email": 1}, {"email": []}, {"touchPoints": True}),
]


class Closed(Schema):
    url = fields.String(required=True)
    count = fields.Integer()
    tags = fields.List(fields.String())


class WithDefault(Schema):
    url = fields.String(load_default="/")


class WithHook(Closed):
    @post_load
    def mark(self, data, **_):
        return data | {"marked": True}


def result(load, data):
    try:
        return repr(sorted(load(data).items()))
    except ValidationError as error:
        return error.messages


@pytest.mark.parametrize(
    "kind", [OutlitBatch, *EVENT_SCHEMAS.values(), Closed, WithDefault, WithHook]
)
@settings(max_examples=60)
@given(data=st.data())
def test_the_quick_way_agrees_with_marshmallow(kind, data):
    schema = kind()
    names = st.sampled_from([*schema.fields, "unknown"])
    sent = {name: value for name, value in VALID.items() if name in schema.fields}
    sent |= data.draw(st.dictionaries(names, st.sampled_from(VALUES), max_size=2))
    sent.pop(data.draw(names), None)
    assert result(loader(schema), sent) == result(schema.load, sent)
