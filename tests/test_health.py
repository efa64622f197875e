import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.client import event


def test_metrics_are_off_by_default(on_sqlite):
    assert on_sqlite.http.get("/metrics").status_code == 404


def test_metrics_add_up_across_workers(start_server):
    server = start_server(workers=2, metrics_token="scrape-token")
    project, repeated = server.new_project(), event()
    # A new connection each time, so that both workers get some.
    project.http = httpx.Client(
        base_url=server.url, trust_env=False, headers={"Connection": "close"}
    )
    for _ in range(20):
        project.post(event(), repeated, None, visitorId="v")

    assert project.http.get("/metrics", headers=project.bearer).status_code == 401
    text = project.http.get("/metrics", headers={"Authorization": "Bearer scrape-token"}).text
    values = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["collector_events_total", "outlit", "stored"] == 21
    assert values["collector_events_total", "duplicate", "outlit"] == 19
    assert values["collector_refusals_total", "invalid_event", "outlit"] == 20
    assert values["collector_requests_total", "207", "outlit"] == 20
    assert values["collector_request_seconds_count", "outlit"] == 20
    assert server.stop() == 0
