import re
from pathlib import Path

from tests.support.visit import script_tag

DOCS = (Path(__file__).parents[3] / "docs/snippet.md").read_text(encoding="utf-8")
STUB = re.search(r"<script>.*?</script>", DOCS, re.DOTALL)[0]
FORM = '<form onsubmit="return false"><input name="a" value="b"></form>'
USE = "history.pushState(null, '', '/b'); document.forms[0].requestSubmit()"


def assert_works(visit, *earlier):
    visit.run(USE)
    visit.hide()
    events = visit.delivered()
    expected = sorted(["pageview", "pageview", "form", *earlier])
    assert sorted(event["type"] for event in events) == expected
    assert len({event["visitor_id"] for event in events}) == 1


def test_two_tags_and_the_documented_stub_count_everything_once(visit):
    early = "<script>collector.track('early'); kept = collector.track</script>"
    visit.open(html=STUB + early + visit.tag() + STUB + FORM)
    assert_works(visit, "custom")
    visit.run("kept('late')")
    assert len(visit.delivered(name="late")) == 1


def test_blocked_storage(visit):
    block = """<script>
        const refuse = () => { throw new DOMException("blocked", "SecurityError") };
        const blocked = {get: refuse, set: refuse};
        Object.defineProperties(window, {localStorage: blocked, sessionStorage: blocked});
        Object.defineProperty(document, "cookie", blocked);
    </script>"""
    visit.open(html=block + FORM)
    assert_works(visit)


def test_broken_stored_values(visit):
    corrupt = f"""<script>
        for (const name of ["visitor_id", "session", "user", "consent", "private_fields",
                            "queue_{visit.project.public_key}_1"])
        {{
            localStorage[`collector_${{name}}`] = "{{broken";
            document.cookie = `collector_${{name}}={{broken`;
        }}
    </script>"""
    visit.open(html=corrupt + FORM)
    assert_works(visit)
    assert visit.queued() == []


def test_strict_content_security_policy(visit):
    visit.site.headers["Content-Security-Policy"] = (
        f"default-src 'none'; script-src 'nonce-r4nd'; connect-src {visit.gateway.url}; "
        "require-trusted-types-for 'script'"
    )
    watch = """<script>
        violations = [];
        addEventListener("securitypolicyviolation", e => violations.push(e.violatedDirective));
        addEventListener("submit", e => e.preventDefault());
    </script><form><input name="a" value="b"></form>"""
    visit.site.html = (watch + visit.tag()).replace("<script", '<script nonce="r4nd"')
    visit.go("/")
    assert_works(visit)
    assert visit.run("violations") == []


def test_no_unload_listener_and_no_error_from_bad_calls(visit):
    visit.open()
    visit.run("""
        const loop = {}; loop.loop = loop;
        collector.track("loop", loop); collector.identify(); collector.init(null);
        collector.identify({}); collector.setUser(null); collector.track("good");
    """)
    assert [event["type"] for event in visit.delivered()] == ["pageview", "custom"]
    devtools = visit.context.new_cdp_session(visit.page)
    window = devtools.send("Runtime.evaluate", {"expression": "window"})["result"]["objectId"]
    listeners = devtools.send("DOMDebugger.getEventListeners", {"objectId": window})["listeners"]
    assert {each["type"] for each in listeners} & {"pagehide", "unload"} == {"pagehide"}


def test_init_starts_a_tag_without_a_key_and_api_host_redirects_it(visit, server):
    visit.site.html = script_tag(f"{server.url}/collector.js?v=1")
    visit.go("/")
    options = {"publicKey": visit.project.public_key, "apiHost": f"{visit.gateway.url}/t/"}
    visit.run("options => collector.init(options)", options)
    assert visit.views() == ["/"]
    assert len(visit.gateway.bodies) == 1


def test_a_tag_manager_needs_only_the_address(visit):
    src = f"{visit.gateway.url}/collector.js?key={visit.project.public_key}&autoTrack=false"
    visit.go("/")
    visit.page.add_script_tag(url=src)
    assert visit.views() == []
    visit.run("collector.enableTracking()")
    assert visit.views() == ["/"]


def test_debug_says_what_was_sent_or_why_not(visit):
    lines = []
    visit.page.on("console", lambda message: lines.append(message.text))
    visit.open()
    visit.flush()
    assert lines == []
    visit.open(debug="")
    visit.flush()
    visit.run("collector.disableTracking(); collector.track('a')")
    visit.until(lambda: "[collector] custom not sent: no consent" in lines)
    assert lines[0].startswith("[collector] sent")
