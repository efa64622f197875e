import pytest
from hypothesis import given
from hypothesis import strategies as st

from collector.errors import InvalidInputError
from collector.event_schema import extended, infer, violations

names = st.sampled_from(["a", "b", "type", "properties"])
values = st.recursive(
    st.sampled_from([None, True, 0, 1.5, "x"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=10,
)


@given(st.dictionaries(names, values))
def test_a_value_fits_its_own_schema_which_is_a_valid_addition(properties):
    schema = infer(properties)
    assert list(violations(schema, properties)) == []
    assert extended(infer({}), schema["properties"]) == schema


@pytest.mark.parametrize(
    ("first", "later", "found"),
    [
        (1, 2.5, []),
        (1, None, []),
        (1, [], []),
        (None, {"any": "thing"}, []),
        ([], "text", []),
        ([1, "mixed"], [True], []),
        ([{"x": 1}, {"y": 1}], [{"x": 2, "y": 2}], []),
        (1, True, ["#/a: expected type: Number, found: Boolean"]),
        ([1], [2, "x"], ["#/a/1: expected type: Number, found: String"]),
        ({"x": 1}, {"X": 1}, ["#/a: extraneous key [X] is not permitted"]),
    ],
)
def test_what_fits(first, later, found):
    assert list(violations(infer({"a": first}), {"a": later})) == found


def test_an_extension_adds_inner_properties_and_fixes_open_types():
    schema = infer({"open": None, "inner": {"x": 1}})
    additions = {"open": "string", "inner": {"type": "object", "properties": {"y": "boolean"}}}
    assert extended(schema, additions) == infer({"open": "", "inner": {"x": 1, "y": True}})


@pytest.mark.parametrize(
    ("additions", "cause"),
    [
        ({"n": "string"}, "#/n: The type is number"),
        ({"a": "date"}, "#/a: The type must be one of"),
        ({"a": {"type": []}}, "#/a: The type must be one of"),
        ({"a": None}, "#/a: The type must be one of"),
        ({"a": {"type": "string", "items": {}}}, "takes no items"),
        ([], "must be an object"),
    ],
)
def test_a_bad_extension_names_its_cause(additions, cause):
    with pytest.raises(InvalidInputError, match=cause):
        extended(infer({"n": 1}), additions)
