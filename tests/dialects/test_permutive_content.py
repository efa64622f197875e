"""Page topics, with the real model."""

import shutil
import subprocess
import sys
from contextlib import closing

import pytest

from collector.dialects.permutive import translate
from collector.ingest.content import topics
from collector.ingest.rates import RateLimit
from tests.support.dialects import permutive, permutive_event
from tests.support.installation import Installation
from tests.support.processes import COMMAND
from tests.support.website import Site

KINDS = ("taxonomy", "taxonomy_labels", "concepts", "keywords", "document_sentiment", "entities")
WATSON = {kind: f"$alchemy_{kind}" for kind in KINDS}
RECIPE = "The best chocolate cake you will ever bake"
IAB = (
    "Relational ID System\t\t\tContent Taxonomy\r\n"
    "Unique ID\tParent\tName\tTier 1\tTier 2\t\r\n"
    "1\t\tFood & Drink\tFood & Drink\t\t\r\n"
    "2\t1\tDesserts/Baking\tFood & Drink\tDesserts/Baking\t\r\n"
    "3\t\tSports\tSports\t\t\r\n"
)


@pytest.fixture(scope="module")
def with_model(tmp_path_factory):
    with closing(Installation(data=tmp_path_factory.mktemp("content"))) as installation:
        result = installation.cli("content", "update")
        assert "built-in topics" in result.output, result.output
        yield installation


@pytest.fixture
def own(with_model, new_installation):
    """An installation with its own copy of the model."""
    installation = new_installation()
    shutil.copytree(with_model.settings.data / "content", installation.settings.data / "content")
    return installation


def filled(project, title=RECIPE, *, secret=False, **client):
    sent = permutive_event(client={"title": title, "url": "", **client}, watson=WATSON)
    reply = permutive(project, sent, secret=secret)
    assert reply.status_code == 201, reply.text
    return reply.json()["properties"]["watson"]


def reason(project):
    return project.events()[-1]["notes"][0].removeprefix("dropped $alchemy_taxonomy: ")


def test_the_placeholders_get_permutives_shapes(with_model):
    project = with_model.new_project()
    watson = filled(project)
    assert watson["taxonomy"][0].keys() == {"label", "score"}
    assert watson["taxonomy_labels"] == ["/food and drink/cooking"]
    assert {"baking", "desserts"} <= {each["text"] for each in watson["concepts"]}
    assert {each["text"] for each in watson["keywords"][:2]} <= {"cake", "chocolate", "bake"}
    for ranked in watson["concepts"], watson["keywords"]:
        relevances = [each["relevance"] for each in ranked]
        assert relevances == sorted(relevances, reverse=True) and 0 < relevances[-1] <= 1
    assert watson["document_sentiment"] == {
        "label": "positive",
        "score": pytest.approx(0.6, abs=0.2),
    }
    (stored,) = project.events()
    assert stored["properties"]["watson"] == watson
    assert stored["notes"] == ["dropped $alchemy_entities: not supported"]


@pytest.mark.parametrize(
    ("title", "path", "topic", "mood"),
    [
        ("Dozens killed as rebels attack the capital", "/", "news and politics", "negative"),
        ("How to house-train a puppy", "/", "pets", "neutral"),
        ("", "/blog/2026/python-database-migrations.html", "technology and computing", "neutral"),
        ("Where to stay in Lisbon: ten lovely hotels", "/", "travel", "positive"),
    ],
)
def test_pages_of_many_kinds(with_model, title, path, topic, mood):
    watson = filled(with_model.new_project(), title, url=f"https://example.com{path}")
    assert watson["taxonomy"][0]["label"].split("/")[1] == topic
    assert watson["document_sentiment"]["label"] == mood


def test_odd_texts_fail_no_event(with_model):
    project = with_model.new_project()
    assert filled(project, "2026 — 404") == {}
    assert reason(project) == "nothing is known"
    for title in "a", "[SEP] [PAD]", "字" * 100_000, "but " * 5000, "\u200b\0é":
        filled(project, title)
    assert "not supported" not in str([event["notes"][:-1] for event in project.events()])


def test_the_model_changes_no_verdict_of_a_schema(with_model):
    project = with_model.new_project()
    permutive(project, permutive_event(title="first"))
    reply = permutive(project, permutive_event(title=RECIPE, added="$alchemy_taxonomy"))
    assert reply.status_code == 201


def test_a_public_key_pays_for_new_texts_only(own):
    own.services.analyst.budget = RateLimit(1, 1, clock=lambda: 0.0)
    project = own.new_project()
    assert filled(project) == filled(project)
    assert filled(project, "Tennis finals").keys() == {"keywords"}
    assert reason(project) == "over the public key's budget"
    assert "taxonomy" in filled(project, "Tennis finals", secret=True)
    assert "taxonomy" in filled(own.new_project(), "Golf clubs")


def test_a_busy_model_costs_only_what_is_not_cached(own, monkeypatch):
    project = own.new_project()
    known = filled(project)
    monkeypatch.setattr(translate, "MODEL_SECONDS", 0.05)
    with own.services.analyst.lock:
        assert filled(project) == known
        assert filled(project, "Tennis finals").keys() == {"keywords"}
    assert reason(project) == "the model is busy"


def test_a_damaged_model_is_logged_once(own, caplog):
    (own.settings.data / "content" / "onnx" / "model_quantized.onnx").write_bytes(b"cut short")
    project = own.new_project()
    assert [filled(project).keys() for _ in range(2)] == [{"keywords"}] * 2
    assert caplog.text.count("The model for page topics failed") == 1


def test_iabs_file_takes_the_place_of_the_built_in_list_with_no_restart(own, tmp_path):
    project, file = own.new_project(), tmp_path / "iab.tsv"
    filled(project)
    file.write_text("email,name\n")
    assert "not IAB's Content Taxonomy" in own.cli("content", "update", "--taxonomy", file).output
    file.write_text(IAB)
    assert "the 3 topics" in own.cli("content", "update", "--taxonomy", file).output
    assert filled(project)["taxonomy_labels"] == ["/food and drink/desserts or baking"]


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), ("\t", "utf-16")])
def test_iabs_file_as_a_spreadsheet_saves_it(tmp_path, separator, encoding):
    (tmp_path / "iab").write_bytes(IAB.replace("\t", separator).encode(encoding))
    assert topics.from_iab(tmp_path / "iab")[-1] == ("/sports", "Sports")


def test_a_failed_update_leaves_the_old_model(own, tmp_path):
    with Site() as no_hub:
        env = own.env | {"HF_ENDPOINT": no_hub.url, "HF_HOME": str(tmp_path), "no_proxy": "*"}
        done = subprocess.run([*COMMAND, "content", "update"], env=env, capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (1, False)
    assert b"cannot be fetched" in done.stderr
    assert "taxonomy" in filled(own.new_project())


def test_the_runtime_loads_only_when_needed_and_with_its_telemetry_off(own):
    program = (
        "import os, sys, collector.cli, collector.app\n"
        "assert 'onnxruntime' not in sys.modules\n"
        "def check(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'onnxruntime':\n"
        "        print(os.environ['ORT_DISABLE_TELEMETRY'])\n"
        "sys.addaudithook(check)\n"
        "import collector.ingest.content.model"
    )
    env = {name: value for name, value in own.env.items() if not name.startswith("ORT_")}
    assert subprocess.check_output([sys.executable, "-c", program], env=env) == b"1\n"
