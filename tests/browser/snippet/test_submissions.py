"""When a form counts as sent."""

import pytest

from tests.support.visit import npm_script

VERDICT_MS = 600
ANA = {"email": "ana@example.com"}
FIELD = '<input name="email" value="ana@example.com">'
POST = "fetch('/thanks', {method: 'POST'})"
REFUSALS = {
    "constraint": "",
    "aria-invalid": f"email.ariaInvalid = true; {POST}",
    "message": "note.textContent = 'Check the address'",
    "focus": "email.focus()",
    "server": "fetch('/refused').then(r => r.text()); note.textContent = 'No such address'",
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_a_refused_submit_is_no_event_and_its_typo_no_person(visit, kind):
    pattern = 'pattern=".*com"' if kind == "constraint" else ""
    visit.open(
        html=f"""<form novalidate><input id="email" {pattern}><button>Send</button><p id="note">
        </form><script>onsubmit = event => {{
            event.preventDefault();
            if (email.value.endsWith("con")) {{ {REFUSALS[kind]} }}
            else {{ email.ariaInvalid = false; note.textContent = "Thanks"; {POST} }}
        }}</script>"""
    )
    visit.page.fill("#email", "ana@example.con")
    visit.page.click("button")
    visit.pause(VERDICT_MS)
    visit.page.click("button")
    visit.pause()
    visit.page.fill("#email", "ana@example.com")
    visit.page.click("button")
    visit.until(lambda: visit.stored(type="form"))
    assert (visit.forms(), visit.emails()) == ([ANA], ["ana@example.com"])
    assert ".con" not in visit.sent()


@pytest.mark.parametrize(
    "then",
    [
        "",
        f"{POST}; this.reset(); this.email.focus()",
        "this.append('Thanks'); this.remove()",
        "this.append('Sending'); location.href = '/thanks'",
        "setTimeout(() => this.submit(), 700)",
    ],
    ids=["nothing", "cleared", "removed", "left", "captcha"],
)
def test_a_cancelled_submit_that_is_sent_counts_once(visit, then):
    visit.open(
        html=f"""<form method="post" action="/thanks" onsubmit="{then}; return false">
        <input name="email" required><button>Send</button></form>"""
    )
    visit.page.fill("input", "ana@example.com")
    visit.page.click("button")
    if "submit" in then:
        visit.page.wait_for_url("**/thanks")
    visit.until(lambda: visit.stored(type="form"))
    assert visit.forms() == [ANA]
    assert visit.stored(type="form")[0]["path"] == "/"


@pytest.mark.parametrize(
    ("library", "button"),
    [
        (None, "type=button onclick=\"fetch('/x', {method: 'POST', body: new FormData(form)})\""),
        (None, f'onclick="{POST}; return false"'),
        (None, 'type=button onclick="collector.trackForm(form)"'),
        ("htmx.org/dist/htmx.min.js", 'hx-post="/thanks" hx-swap="none"'),
        ("jquery/dist/jquery.min.js", "type=button onclick=\"$(form).trigger('submit')\""),
    ],
    ids=["plain button", "cancelled click", "trackForm", "htmx", "jQuery"],
)
def test_a_form_is_sent_without_a_submit_event(visit, library, button):
    script = npm_script(library) if library else ""
    form = f'<form method="post" action="/thanks">{FIELD}<button {button}>Send</button></form>'
    visit.open(html=script + form)
    visit.page.click("button")
    if "trigger" in button:
        visit.page.wait_for_url("**/thanks")
    visit.until(lambda: visit.stored(type="form"))
    assert (visit.forms(), visit.emails()) == ([ANA], ["ana@example.com"])


def test_a_second_click_on_the_emptied_form_loses_nothing(visit):
    visit.open(
        html=f"""<form onsubmit="{POST}; this.reset(); return false">
        <input name="email" required><button>Send</button></form>"""
    )
    visit.page.fill("input", "ana@example.com")
    visit.page.dblclick("button")
    assert visit.forms() == [ANA]


def test_track_form_takes_any_element(visit):
    visit.open(html=f'<div id="box">{FIELD}<input type="password" value="plum"></div>')
    visit.run("collector.trackForm(box)")
    assert (visit.forms(), visit.stored(type="form")[0]["name"]) == ([ANA], "box")


def test_nothing_leaves_a_form_that_is_not_sent(visit):
    visit.open(
        html=f"""<form oninput="new FormData(this); {POST}"><input name="email">
        <button type="button" onclick="new FormData(form)">Next</button>
        <button type="button" onclick="{POST}">Check the coupon</button></form>
        <form id="pixel" target="sink" hidden><input name="id" value="1"></form>
        <iframe name="sink" srcdoc=""></iframe>"""
    )
    visit.site.pages["/"], visit.site.html = visit.site.html, ""
    visit.page.click("text=coupon")
    visit.page.fill("[name=email]", "ana@example.com")
    visit.page.click("text=coupon")
    visit.pause(VERDICT_MS)
    visit.page.click("text=Next")
    visit.run("pixel.action = '/pixel'; pixel.submit()")
    visit.pause(VERDICT_MS)
    visit.page.reload()
    assert visit.forms() == []
    assert "ana@" not in visit.sent()


def test_no_value_is_read_while_the_visitor_types(visit):
    spy = """<script>
        reads = 0;
        Object.defineProperty(HTMLInputElement.prototype, "value", {get: () => `${++reads}`});
    </script>"""
    visit.open(html=spy + '<form onsubmit="return false"><input name="a"><button>Go</button>')
    visit.page.click("input")
    visit.page.keyboard.type("ana")
    visit.page.keyboard.press("Tab")
    assert visit.run("reads") == 0
    visit.page.click("button")
    assert visit.run("reads") > 0


def test_earlier_steps_count_and_a_withdrawn_row_does_not(visit):
    visit.open(html='<form onsubmit="return false"><p id="step"></p><button>Send</button></form>')
    first = '<input name="email"><input name="f1" type="password">'
    last = '<input name="company"><input name="row">'
    for html, typed in [
        (first, {"email": "ana@example.con", "f1": "plum"}),
        (first, {"email": "ana@example.com"}),
        (last, {"company": "Example Ltd", "row": "plum"}),
    ]:
        visit.run("html => step.innerHTML = html", html)
        for name, text in typed.items():
            visit.page.fill(f"[name={name}]", text)
    visit.run("step.lastChild.remove()")
    visit.page.click("button")
    assert visit.forms() == [{**ANA, "company": "Example Ltd"}]
