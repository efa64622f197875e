"""Playwright turns off prerendering and the back/forward cache, so these pages drive themselves."""

import os
import signal
import subprocess
from contextlib import contextmanager

from tests.support.processes import eventually
from tests.support.visit import script_tag

AWAY_MS = 60_000
# Lets a page skip time on the clock that the snippet reads.
CLOCK = """<script>
    let skipped = 0;
    const now = performance.now.bind(performance);
    performance.now = () => now() + skipped;
</script>"""
FIRST = f"""
<script type="speculationrules">{{"prerender": [{{"urls": ["/b", "/c"]}}]}}</script>
<script>
    (async () => {{
        while (!(await (await fetch("/signal")).text()).endsWith("go"))
            await new Promise(done => setTimeout(done, 50));
        location.href = "/b";
    }})();
    document.addEventListener("resume", () => skipped += {AWAY_MS});
    onpageshow = async ({{persisted}}) => {{
        if (!persisted) return;
        skipped += 2000;
        collector.clearUser();
        await collector.flush();
        fetch("/restored");
    }};
</script>"""
PRERENDERED = f"""<script>
    if (document.prerendering) onload = () => {{
        skipped += {AWAY_MS};
        fetch("/prerendered" + location.pathname);
    }};
    document.onprerenderingchange = () => setTimeout(async () => {{
        skipped += 1000;
        collector.clearUser();
        await collector.flush();
        history.back();
    }}, 100);
</script>"""


@contextmanager
def running(chromium, profile, url):
    flags = ["--headless", "--no-first-run", "--disable-background-networking"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    process = subprocess.Popen(
        # The debugging port, which nothing uses, keeps headless Chromium open.
        [*chromium, *flags, f"--user-data-dir={profile}", "--remote-debugging-port=0", url],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_prerendered_and_restored_pages_count_when_shown(chromium, site, server, tmp_path):
    project = server.new_project()
    tag = script_tag(f"{server.url}/collector.js", public_key=project.public_key)
    site.html = CLOCK + PRERENDERED + tag
    site.pages["/a"] = CLOCK + FIRST + tag
    with running(chromium, tmp_path, f"{site.url}/a"):
        eventually(lambda: {"/prerendered/b", "/prerendered/c"} <= set(site.requested), 40)
        site.pages["/signal"] = "go"
        eventually(lambda: "/restored" in site.requested)

    views = project.events(type="pageview")
    assert [view["path"] for view in views] == ["/a", "/b", "/a"]
    stretches = project.events(type="engagement")
    assert {stretch["path"] for stretch in stretches} == {"/a", "/b"}
    assert sum(stretch["properties"]["totalTimeMs"] for stretch in stretches) < AWAY_MS
