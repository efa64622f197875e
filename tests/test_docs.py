"""The docs name everything, link to what exists, and their examples run."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import closing

import click
import pytest

from collector.cli import main
from collector.documents import events, people
from collector.project import ProjectSettings
from collector.refusal import Reason
from collector.settings import Settings
from tests.support.client import event
from tests.support.docs import DOCS, matches, run_examples
from tests.support.receivers import Receiver

README = DOCS.parent / "README.md"
PAGES = sorted(DOCS.rglob("*.md"))


def commands(group=main, prefix="collector"):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("settings.md", Settings.variables()),
        ("settings.md", ProjectSettings().as_dict()),
        ("settings.md", list(commands())),
        ("operations.md", list(Reason)),
        ("api.md", events.Event().fields),
        ("api.md", people.PersonWithEvidence().fields),
    ],
    ids=["variables", "project settings", "commands", "reasons", "event", "person"],
)
def test_nothing_is_missing(page, names):
    text = (DOCS / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_readme_lists_every_page():
    text = README.read_text()
    assert [page for page in PAGES if f"({page.relative_to(DOCS.parent)})" not in text] == []


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", ["../README.md", "api.md", "reports.md", "apis/outlit.md"])
def test_curl_examples(server, page):
    for example in run_examples(page, server, server.new_project()):
        assert example.status == 200
        assert example.shown is None or matches(example.reply, example.shown)


@pytest.mark.parametrize("page", ["cohorts.md", "sources.md"])
def test_examples_that_create_something(server, page):
    examples = run_examples(page, server, server.new_project())
    assert {example.status for example in examples} == {201}


def block(page, language):
    return re.search(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)[1]


def run_code(language, code, **variables):
    if language == "js" and not shutil.which("node"):
        pytest.skip("needs the system package nodejs")
    command = {
        "python": [sys.executable, "-c"],
        "js": ["node", "--input-type=module", "-e"],
        "sh": ["bash", "-euc"],
    }[language]
    env = os.environ | variables | {"no_proxy": "*"}
    return subprocess.run(
        [*command, code], env=env, check=True, capture_output=True, text=True
    ).stdout


def test_the_curl_example_retries_safely_and_joins_the_visitor(server):
    project = server.new_project()
    project.browser("the-visitor-id", event())

    def lose_the_first_reply(request):
        headers = {"Authorization": request.headers["authorization"]}
        reply = server.http.post(request.path, content=request.body, headers=headers)
        return (503 if len(gateway.requests) == 1 else reply.status_code), reply.json()

    with closing(Receiver()) as gateway:
        gateway.answer = lose_the_first_reply
        keys = {"PUBLIC_KEY": project.public_key, "SECRET_KEY": project.secret_key}
        run_code("sh", block("backend.md", "sh"), COLLECTOR_URL=gateway.url, **keys)

    assert len(gateway.requests) == 2
    assert [(e["name"], e["verified"]) for e in project.events()] == [
        (None, False),
        ("order_paid", True),
    ]
    assert project.person()["user_id"] == "u1"


@pytest.mark.parametrize(("language", "show"), [("python", "print"), ("js", "console.log")])
def test_a_signing_example_satisfies_a_strict_project(on_sqlite, language, show):
    project = on_sqlite.new_project(strict=True)
    call = f'{show}(sign("{on_sqlite.stored(project).signing_secret}", "u1", "Åna@example.com"))'
    signature = run_code(language, block("trust.md", language) + call).strip()
    project.browser(
        "v", event("identify", userId="u1", email="Åna@example.com", signature=signature)
    )
    assert project.person()["user_id"] == "u1"


def test_the_import_examples(on_sqlite, tmp_path):
    project, file = on_sqlite.new_project(), tmp_path / "history.ndjson"
    file.write_text(block("import.md", "ndjson") + block("backend.md", "ndjson"))
    assert on_sqlite.cli("import", file, "--project", project.id).exit_code == 0
    assert project.person(email="ana@example.com")["event_count"] == 2
    assert project.get("accounts/cust_1")["billing_status"] == "paid"


def test_the_billing_example_counts_its_payment_once(server):
    project = server.new_project()
    for _ in range(2):
        run_examples("backend.md", server, project)
    account = project.get("accounts/cust_1")
    assert (account["billing_status"], account["revenue"]) == ("paid", {"EUR": 49.5})


def test_the_walkthrough_ends_on_the_campaigns_row(server):
    project = server.new_project()
    *steps, report = run_examples("walkthrough.md", server, project)
    assert [step.status for step in steps] == [200] * 4
    assert report.reply == report.shown
    assert [(row["value"], row["paid"]) for row in report.reply["data"]] == [("spring", 1)]
    assert project.person()["name"] == "Ana"
    assert project.get("accounts/cust_1")["name"] == "Acme"
