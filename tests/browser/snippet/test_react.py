import os
import subprocess
from pathlib import Path

import pytest

from tests.support.visit import NODE_MODULES, npm_file


@pytest.fixture(scope="module")
def app():
    source = Path(__file__).with_name("react_app.jsx")
    return subprocess.check_output(
        [npm_file(".bin/esbuild"), source, "--bundle", "--minify", "--jsx=automatic"],
        env={**os.environ, "NODE_PATH": str(NODE_MODULES)},
        encoding="utf-8",
    )


@pytest.mark.parametrize("marks_errors", ["true", "false"])
def test_a_visit_to_a_react_app_is_one_person_from_one_advert(visit, app, marks_errors):
    page = visit.page
    script = f'<script type="module">window.marksErrors = {marks_errors}; {app}</script>'
    visit.site.html = f'<div id="root"></div>{script}{visit.tag()}'
    visit.site.pages["/api"] = ""
    page.goto(f"{visit.site.url}/?gclid=a", referer="http://www.example.net/")
    visit.until(lambda: page.title() == "Home")
    page.click("text=Start")
    visit.until(lambda: page.title() == "Sign up")
    page.fill("[name=login]", "plum-42")
    page.fill("[name=email]", "ana@example.con")
    for _ in range(2):
        page.click("button")
        visit.pause(600)
    page.fill("[name=email]", "ana@example.com")
    page.press("[name=email]", "Enter")
    visit.until(lambda: page.title() == "Your team")
    page.get_by_label("Company").fill("Example Ltd")
    page.click("text=Next")
    page.get_by_label("Colleague").fill("bo@example.com")
    page.click("text=Finish")

    assert visit.forms() == [
        {"email": "ana@example.com"},
        {"Company": "Example Ltd", "Colleague's e-mail": "bo@example.com"},
    ]
    assert visit.emails() == ["ana@example.com"]
    assert [(view["title"], view["channel"]) for view in visit.stored(type="pageview")] == [
        ("Home", "paid"),
        ("Sign up", "internal"),
        ("Your team", "internal"),
    ]
    assert "plum" not in visit.sent()
