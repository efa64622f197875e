import pytest

from tests.support.visit import npm_file

SDK = "@outlit/browser/dist/outlit.global.js"
VISITOR = "5f0c1c1e-8f3b-4c56-9d0e-2a7b6c5d4e3f"


def test_outlits_stub_and_calls_keep_working(visit):
    stub = """<script>outlit = {_q: [
        ["user.identify", [{email: "ana@example.com", customerId: "c1"}]],
        ["unknown", []],
        ["track", ["clicked", {plan: "pro"}]],
    ]}</script>"""
    visit.open(html=stub)
    visit.run("""
        outlit.user.activate({step: 1}); outlit.user.engaged(); outlit.user.inactive();
        outlit.activate();
        for (const status of ["trialing", "paid", "churned"])
            outlit.customer[status]({customerId: "c1", properties: {amount: 9}});
    """)
    assert visit.run("outlit._loaded && outlit === collector")
    events = visit.delivered()
    assert [event["type"] for event in events[:3]] == ["pageview", "identify", "custom"]
    assert events[2]["properties"] == {"plan": "pro"}
    assert [(event["type"], event["name"]) for event in events[3:]] == [
        *(("stage", stage) for stage in ("activated", "engaged", "inactive", "activated")),
        *(("billing", status) for status in ("trialing", "paid", "churned")),
    ]
    assert events[-1]["account_id"] == "c1"


@pytest.mark.parametrize("store", ["localStorage.{} = '{}';", "document.cookie = '{}={}';"])
def test_visitors_keep_their_id_and_consent(visit, store):
    def left_by_outlit(consent):
        values = store.format("outlit_visitor_id", VISITOR) + store.format(
            "outlit_consent", consent
        )
        return f"<script>{values}</script>"

    visit.open("/refused", left_by_outlit(0))
    visit.open("/agreed", left_by_outlit(1), auto_track="false")
    assert [(e["path"], e["visitor_id"]) for e in visit.delivered()] == [("/agreed", VISITOR)]
    assert visit.run("collector.reset(), collector.getVisitorId()") != VISITOR


def test_outlits_own_sdk_works_and_its_visitor_carries_over(visit, server):
    visit.site.html = f"""
        <form action="/done" method="post">
        <input type="email" name="recipient" value="friend@example.com">
        <input name="email" value="ana@example.com">
        <input type="password" name="pw" value="plum-42"><button>Send</button></form>
        <script data-public-key="{visit.project.public_key}" data-api-host="{server.url}">
        {npm_file(SDK).read_text(encoding="utf-8")}
        </script>"""
    visit.site.pages["/done"] = visit.tag()
    visit.go("/")
    visit.page.click("button")
    visit.page.wait_for_url("**/done")
    [form] = visit.until(lambda: visit.stored(type="form"))
    assert form["properties"]["formFields"] == {
        "recipient": "friend@example.com",
        "email": "ana@example.com",
    }
    assert visit.views() == ["/", "/done"]
    assert [person["email"] for person in visit.project.people()] == ["ana@example.com"]
