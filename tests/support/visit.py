"""One browser's visit to a tracked site, and what the collector made of it."""

import time
from pathlib import Path

import pytest

from tests.support.processes import eventually

NODE_MODULES = Path(__file__).parents[2] / "tracker/node_modules"

SET_VISIBILITY = """state => {
    Object.defineProperty(document, "visibilityState", {value: state, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def script_tag(src, **attributes):
    data = "".join(f' data-{key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f'<script async src="{src}"{data}></script>'


def npm_file(path):
    if not (NODE_MODULES / path).exists():
        pytest.skip(f"needs {path} from npm: run `npm ci` in tracker/")
    return NODE_MODULES / path


def npm_script(path):
    return f"<script>{npm_file(path).read_text(encoding='utf-8')}</script>"


class Visit:
    def __init__(self, context, site, gateway, project):
        self.context = context
        self.site = site
        self.gateway = gateway
        self.project = project
        self.errors = []
        context.on("weberror", lambda error: self.errors.append(error.error))
        self.page = context.new_page()

    def tag(self, **attributes):
        """Engagement is off unless asked for, as a slow machine would add such events at will."""
        defaults = {"public_key": self.project.public_key, "track_engagement": "false"}
        return script_tag(f"{self.gateway.url}/t/site.js", **{**defaults, **attributes})

    def open(self, path="/", html="", *, host="127.0.0.1", **attributes):
        """Serve the HTML and the tag at every path, and go to one."""
        self.site.html = html + self.tag(**attributes)
        self.go(path, host=host)

    def go(self, path, *, host="127.0.0.1", page=None):
        (page or self.page).goto(f"http://{host}:{self.site.server_port}{path}")

    def new_tab(self, path):
        tab = self.context.new_page()
        self.go(path, page=tab)
        return tab

    def run(self, script, argument=None):
        return self.page.evaluate(script, argument)

    def pause_clock(self, seconds=None):
        """Stop the browser's time, before a page is open, and return the clock that moves it."""
        seconds = int(seconds or time.time())
        self.context.clock.install(time=seconds - 60)
        self.context.clock.pause_at(seconds)
        return self.context.clock

    def hide(self):
        self.run(SET_VISIBILITY, "hidden")

    def show(self):
        self.run(SET_VISIBILITY, "visible")

    def flush(self):
        self.run("collector.flush()")

    def stored(self, **filters):
        """The collector's events, in the order they happened."""
        return self.project.events(**filters)

    def delivered(self, **filters):
        self.flush()
        return self.stored(**filters)

    def views(self):
        return [event["path"] for event in self.delivered(type="pageview")]

    def forms(self):
        return [event["properties"]["formFields"] for event in self.delivered(type="form")]

    def emails(self):
        return [person["email"] for person in self.project.people()]

    def pause(self, milliseconds=0):
        """Outwait the page's own timers of up to that length."""
        self.run("wait => new Promise(done => setTimeout(done, wait + 20))", milliseconds)

    def sent(self):
        return b"\n".join(self.gateway.bodies).decode()

    def queued(self):
        return self.run("Object.keys(localStorage).filter(key => key.includes('queue'))")

    def until(self, condition):
        """Poll for a true value, letting Playwright handle the browser's events meanwhile."""
        return eventually(lambda: self.page.wait_for_timeout(0) or condition())
