"""Segment's own SDK for browsers."""

from pathlib import Path

import pytest

SDK = Path(__file__).parents[1] / "sdks/node_modules/@segment/analytics-next/dist/umd/index.js"


def test_analytics_js_needs_no_other_host(visit, server):
    if not SDK.exists():
        pytest.skip("needs `npm ci` in tests/sdks/")
    hosts = set()
    visit.page.on("request", lambda request: hosts.add(request.url.split("/")[2].split(":")[0]))
    visit.page.route("**/sdk.js", lambda route: route.fulfill(path=SDK))
    visit.site.html = f"""<script src="/sdk.js"></script><script>
        analytics = AnalyticsNext.AnalyticsBrowser.load(
            {{writeKey: "{visit.project.public_key}", cdnURL: "{server.url}"}});
        analytics.page().then(() => analytics.identify("u1", {{email: "ana@example.com"}}));
        </script>"""
    visit.go("/pricing?utm_campaign=spring&token=t0p")
    visit.until(lambda: len(visit.project.events()) == 2)

    view = visit.project.events(type="pageview")[0]
    assert (view["source"], view["path"]) == ("client", "/pricing")
    assert (view["utm"], view["client"]["browser"]) == ({"campaign": "spring"}, "Chrome")
    assert "t0p" not in str(visit.project.events())
    assert visit.project.person(email="ana@example.com")["event_count"] == 2
    assert not any("segment" in host for host in hosts)
