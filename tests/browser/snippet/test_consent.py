GPC = "<script>navigator.globalPrivacyControl = true</script>"
FORM = '<form onsubmit="return false"><input name="a" value="b"><input name="pin"></form>'


def browser_storage(visit):
    cookies = [cookie["name"] for cookie in visit.context.cookies()]
    return set(cookies + visit.run("Object.keys({...localStorage, ...sessionStorage})"))


def test_nothing_is_sent_or_stored_before_consent(visit):
    visit.open(html=FORM, auto_track="false")
    visit.page.click("input")
    visit.run("""
        collector.track("dropped");
        collector.identify({email: "ben@example.com"});
        collector.reset();
        collector.setUser({email: "ana@example.com"});
        document.forms[0].requestSubmit();
        collector.flush();
    """)
    assert visit.run("[collector.getVisitorId(), collector.isTrackingEnabled()]") == [None, False]
    assert (browser_storage(visit), visit.gateway.bodies) == (set(), [])

    visit.run("collector.enableTracking(); collector.enableTracking()")
    visit.page.reload()
    assert [event["type"] for event in visit.delivered()] == ["pageview", "identify", "pageview"]
    assert [person["email"] for person in visit.project.people()] == ["ana@example.com"]


def test_withdrawing_clears_the_queue_and_lasts(visit):
    visit.gateway.fault = 503
    visit.open(html=FORM)
    visit.run("collector.identify({userId: 'u1'}); document.forms[0].requestSubmit()")
    visit.run("collector.flush().then(collector.disableTracking)")
    visit.gateway.fault = None
    visit.page.reload()
    assert visit.delivered() == []
    assert browser_storage(visit) == {"collector_consent"}
    visit.run("collector.enableTracking()")
    assert [event["type"] for event in visit.delivered()] == ["pageview"]


def test_late_consent_keeps_where_the_visitor_came_from(visit):
    visit.open("/landing?gclid=a&utm_campaign=spring", auto_track="false")
    for path in ("/docs", "/pricing"):
        visit.run(f"history.pushState(null, '', '{path}')")
        visit.pause(10)
    assert browser_storage(visit) == set()
    visit.run("collector.enableTracking()")
    landing, current = visit.delivered()
    assert (landing["path"], landing["channel"]) == ("/landing", "paid")
    assert landing["utm"] == {"campaign": "spring"}
    assert (current["path"], current["channel"]) == ("/pricing", "internal")


def test_global_privacy_control_wins_unless_the_site_opts_out(visit):
    visit.open("/a", GPC)
    assert browser_storage(visit) == set()
    visit.run("collector.enableTracking()")
    visit.open("/b", GPC, respect_gpc="false")
    assert visit.views() == ["/b"]


def test_an_owner_can_leave_out_their_browser(visit):
    visit.open("/a?collector_ignore=true")
    visit.go("/b")
    visit.go("/c?collector_ignore=false")
    assert visit.views() == ["/c"]
