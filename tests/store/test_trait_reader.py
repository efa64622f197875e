from collector.store import trait_reader
from tests.support.client import event


def test_a_list_cuts_a_flood_of_traits_and_keeps_what_matters(project, monkeypatch):
    flood = {f"t{n}": n for n in range(400)} | {"name": "The flooded one"}
    modest = {f"t{n}": n for n in range(60)}
    for who, traits in ("flooded", flood), ("modest", modest):
        said = {"traits": traits, "customerId": who, "customerTraits": traits}
        project.browser(who, event("identify", userId=who, **said))
    bio = {"bio": "long " * 200}
    said = {"traits": bio, "customerId": "flooded", "customerTraits": bio}
    project.backend(event("identify", userId="flooded", **said))

    def listed(path):
        return {each.get("user_id", each["id"]): each for each in project.all(path)}

    for path in "people", "accounts":
        assert listed(path)["flooded"]["traits"] == flood | bio
    monkeypatch.setattr(trait_reader, "MOST_TOGETHER", 40_000)
    for path in "people", "accounts":
        found = listed(path)
        cut = found["flooded"]["traits"]
        assert (len(cut), cut["name"], cut["bio"]) == (51, flood["name"], bio["bio"])
        assert found["modest"]["traits"] == modest
        assert project.get(f"{path}/{found['flooded']['id']}")["traits"] == flood | bio
