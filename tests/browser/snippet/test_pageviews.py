import pytest

JWT = "eyJhbGciOiJub25lIn0.eyJ1IjoxfQ.c2ln"


def navigate(visit, script):
    """Run the script, then outwait the snippet's timer for the router's title."""
    visit.run(f"async () => {{ {script}; await new Promise(done => setTimeout(done, 30)) }}")


def back(visit):
    navigate(visit, "await new Promise(done => { onpopstate = done; history.back() })")


def test_view_has_its_page_campaign_and_referrer_but_no_secret(visit):
    link = '<a href="/next">next</a>'
    visit.open(f"/reset/{JWT}?token=t0p&utm_source=mail#access_token=t1p", link)
    visit.page.click("a")
    visit.page.wait_for_url("**/next")
    first, second = visit.delivered()
    assert (first["path"], first["title"]) == ("/reset/[redacted]", "Example")
    assert first["utm"] == {"source": "mail"}
    assert second["referrer"].endswith("/reset/[redacted]?token=[redacted]&utm_source=mail")
    assert not any(secret in str([first, second]) for secret in (JWT, "t0p", "t1p"))
    assert (first["visitor_id"], first["session_id"]) == (
        second["visitor_id"],
        second["session_id"],
    )


def test_addresses_in_a_url_are_masked_and_identify_no_one(visit):
    visit.open(
        "/unsubscribe/eve%40example.com?to=eve+news@example.com&next=%2Fu%3Fe%3Deve%2540example.com"
    )
    [view] = visit.delivered()
    assert view["url"].endswith("/unsubscribe/[redacted]?to=[redacted]&next=%2Fu%3Fe%3D[redacted]")
    assert [person["email"] for person in visit.project.people()] in ([], [None])


def test_hash_routes_are_views_and_anchors_are_not(visit):
    visit.open("/#/inbox")
    navigate(visit, "location.hash = '#/settings'")
    back(visit)
    visit.go("/help")
    navigate(visit, "location.hash = '#faq'")
    assert visit.views() == ["/inbox", "/settings", "/inbox", "/help"]


def test_a_replaced_query_is_no_view_and_a_pushed_one_is(visit):
    visit.open("/search")
    for address in ("/search", "?q=a", "?q=ab", "/results"):
        navigate(visit, f"history.replaceState(null, '', '{address}')")
    assert visit.views() == ["/search", "/results"]
    navigate(visit, "history.pushState(null, '', '?page=2'); document.title = 'Page 2'")
    back(visit)
    views = visit.delivered()[2:]
    assert [view["url"].rpartition("/")[2] for view in views] == ["results?page=2", "results"]
    assert views[0]["title"] == "Page 2"


def test_a_move_in_the_app_is_referred_by_the_page_before(visit):
    visit.site.html = visit.tag()
    visit.page.goto(f"{visit.site.url}/?gclid=a", referer="http://www.example.net/")
    for path in ("/a", "/b"):
        navigate(visit, f"history.pushState(null, '', '{path}')")
    views = visit.delivered()
    assert [view["channel"] for view in views] == ["paid", "internal", "internal"]
    assert views[-1]["referrer"] == f"{visit.site.url}/a"


@pytest.mark.parametrize(
    "move",
    [
        "push(path); await new Promise(done => setTimeout(done, 150)); document.title = path",
        "document.title = path; push(path)",
        "push(path); document.title = 'Loading'; await 0; document.title = path",
    ],
    ids=["late", "early", "twice"],
)
def test_each_view_has_its_own_title(visit, move):
    visit.open(html="<script>push = path => history.pushState(null, '', path)</script>")
    for path in ("/a", "/b"):
        navigate(visit, f"const path = '{path}'; {move}")
    assert [view["title"] for view in visit.delivered()] == ["Example", "/a", "/b"]


def test_a_form_sent_by_script_leaves_the_next_view_time_for_its_title(visit):
    clock = visit.pause_clock()
    move = "history.pushState(null, '', '/thanks'); return false"
    visit.open(html=f'<form onsubmit="{move}"><input name="a" value="b"></form>')
    visit.run("document.forms[0].requestSubmit()")
    clock.run_for(1500)
    visit.run("document.title = 'Thanks'")
    assert [view["title"] for view in visit.delivered(type="pageview")] == ["Example", "Thanks"]


@pytest.mark.parametrize(
    ("setup", "after"), [("", ""), ("navigation = undefined", "document.title = path")]
)
def test_a_router_that_kept_push_state_is_seen(visit, setup, after):
    router = f"<script>{setup}; push = history.pushState.bind(history)</script>"
    visit.open(html=router)
    for path in ("/a", "/b", "/c"):
        navigate(visit, f"const path = '{path}'; push(null, '', path); {after}")
    views = visit.delivered()
    assert [view["path"] for view in views] == ["/", "/a", "/b", "/c"]
    assert len({view["occurred_at"] for view in views}) == 4


def test_wrapped_history_keeps_arguments_results_and_errors(visit):
    visit.open(html="<script>history.replaceState = (...given) => given</script>")
    assert visit.run("history.replaceState({a: 1}, 'b', '/c')") == [{"a": 1}, "b", "/c"]
    assert visit.run("history.pushState({a: 1}, '', '/d'), history.state") == {"a": 1}
    refused = "try { history.pushState(() => {}, '') } catch (error) { error.name }"
    assert visit.run(refused) == "DataCloneError"


@pytest.mark.parametrize(
    ("user_agent", "override", "expected"),
    [
        ("Mozilla/5.0 (X11; Linux x86_64) HeadlessChrome/140.0.0.0", "", {"bot": True}),
        ("ExampleBot/2.0", "", {"bot": True}),
        (
            "Mozilla/5.0 (Linux; Android 13; ABBOT X3) AppleWebKit/537.36 (KHTML, like Gecko) "
            "Chrome/140.0.0.0 Mobile Safari/537.36",
            "",
            {"bot": False},
        ),
        *(
            (
                "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 "
                "(KHTML, like Gecko) Version/17.0 Safari/605.1.15",
                f"Object.defineProperty(navigator, 'maxTouchPoints', {{value: {points}}})",
                {"device": device},
            )
            for points, device in [(5, "tablet"), (0, "desktop")]
        ),
    ],
    ids=["headless", "bot", "abbot", "ipad", "mac"],
)
def test_device_and_bot(visit, user_agent, override, expected):
    emulate(visit, userAgent=user_agent)
    visit.open(html=f"<script>{override}</script>")
    [view] = visit.delivered()
    assert view["client"].items() >= expected.items()


def test_windows_version_comes_from_the_hint(visit):
    metadata = {"platform": "Windows", "architecture": "x86", "model": "", "mobile": False}
    emulate(
        visit,
        userAgent=visit.run("navigator.userAgent"),
        userAgentMetadata={**metadata, "platformVersion": "15.0.0"},
    )
    visit.open()
    visit.run("navigator.userAgentData.getHighEntropyValues(['platformVersion'])")
    visit.flush()
    # Only secure pages have hints.
    visit.go("/", host="www.example.co.uk")
    assert [view["client"]["os"] for view in visit.delivered()] == ["Windows 11", "Windows"]


def emulate(visit, **override):
    visit.context.new_cdp_session(visit.page).send("Emulation.setUserAgentOverride", override)
