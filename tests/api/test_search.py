"""People are found however their name, address or phone is typed."""

import pytest

from tests.support.dialects import layers, layers_event, segment, segment_message

ALVARO = {
    "name": "Álvaro Løkke",
    "email": "Émile+news@xn--bcher-kva.example",
    "phone": "(415) 555-0142",
}


@pytest.fixture
def two(project):
    project.configure(phone_region="us")
    other = {"name": "Bo", "email": "bo@example.com", "phone": "+44 20 7946 0958"}
    people = {"Дмитрий": ALVARO, "u2": other}
    sent = (segment_message(type="identify", userId=id_, traits=own) for id_, own in people.items())
    assert segment(project, *sent).is_success
    return project


def test_search_ignores_case_accents_and_a_phones_punctuation(two):
    for typed in (
        *("alvaro", "ÁLVARO", "a\u0301lvaro lokke", "ДМИТ", "emile+NEWS@bucher"),
        *("émile+news@xn--bcher-kva.example", "+1 415 555 0142", "(415) 555-0142", "555.0142"),
    ):
        assert [person["user_id"] for person in two.people(q=typed)] == ["Дмитрий"], typed
    assert [person["name"] for person in two.people(q="020 7946 0958")] == ["Bo"]
    assert two.people(q="415 555 0143") == two.people(q="0000") == []


@pytest.mark.parametrize(
    "query", ["email=émile+news@bücher.example", "phone=+14155550142", "phone=415-555-0142"]
)
def test_a_filter_takes_any_spelling_and_an_unescaped_plus(two, query):
    (found,) = two.api("GET", f"people?{query}").json()["data"]
    assert (found["email"], found["phone"]) == ("émile+news@bücher.example", "+14155550142")


def test_a_national_number_needs_the_projects_region(project):
    for region in None, "US":
        project.configure(phone_region=region)
        layers(
            project, layers_event(appUserId=f"in {region}", identity={"phone": "(646) 555-0142"})
        )
    assert {person["phone"] for person in project.people()} == {None, "+16465550142"}
    assert "phone_region" in project.events()[0]["notes"][0]
    refused = project.api("PATCH", "project/settings", json={"phone_region": "UK"})
    assert (refused.status_code, "such as US or GB" in refused.text) == (400, True)
