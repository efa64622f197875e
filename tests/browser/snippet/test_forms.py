import json
from html import escape
from pathlib import Path

import pytest

CASES = json.loads(
    (Path(__file__).parents[2] / "ingest/scrub/cases.json").read_text(encoding="utf-8")
)


def form(fields, attributes=""):
    return f'<form onsubmit="return false" {attributes}>{fields}<button>Send</button></form>'


def submit(visit):
    visit.run("for (const form of document.forms) form.requestSubmit()")
    return visit.forms()


def test_the_collectors_table_holds_before_anything_is_sent(visit):
    inputs = (f'<input name="{case["name"]}" value="{escape(case["value"])}">' for case in CASES)
    visit.open(html=form("".join(inputs)))
    expected = {case["name"]: case["stored"] for case in CASES if case["stored"] is not None}
    assert submit(visit) == [expected]
    events = [event for batch in visit.gateway.batches for event in batch["events"]]
    unknown = {case["name"]: case["value"] for case in CASES if "collectorOnly" in case}
    assert [e["formFields"] for e in events if e["type"] == "form"] == [expected | unknown]


def test_type_autocomplete_denylist_and_ignore_keep_values_in_the_page(visit):
    fields = """
        <input type="PASSWORD" name="f1" value="plum-1">
        <input type="hidden" name="f2" value="plum-2">
        <input autocomplete="billing cc-csc" name="f3" value="plum-3">
        <input autocomplete="one-time-code" name="f4" value="plum-4">
        <input data-collector-ignore name="f5" value="plum-5@example.com">
        <input name="user[dateOfBirth]" value="plum-6"><input name="kept" value="yes">
        <input type="password" value="P@plum.seven"><input name="pw" value="P@plum.eight">"""
    ignored = form('<input name="email" value="plum-9@example.com">', "data-collector-ignore")
    visit.open(html=form(fields) + ignored, form_field_denylist="x, date_of_birth")
    assert submit(visit) == [{"kept": "yes"}]
    assert "plum" not in visit.sent()


def test_a_shown_password_stays_secret(visit):
    fields = "".join(f'<input type="password" id="f{n}" name="f{n}">' for n in (1, 2, 3))
    visit.open(html=form(fields + '<input name="kept" value="yes">'))
    visit.page.fill("#f1", "plum-1")
    visit.page.fill("#f2", "plum-2")
    visit.run("""
        f1.type = "text";
        f2.outerHTML = '<input name="f2" value="plum-2">' +
            '<input name="f4" autocomplete="current-password" value="plum-2">';
        f3.value = "plum-3";
        f3.type = "text";
        document.forms[0].requestSubmit();
    """)
    [event] = visit.delivered(type="form")
    assert event["properties"]["formFields"] == {"kept": "yes"}
    assert "plum" not in visit.sent()


def test_submission_is_unchanged_and_a_get_forms_password_stays_out_of_urls(visit):
    fields = '<input name="q" value="a"><input type="password" name="f[1]" value="plum-42">'
    visit.open(html=f'<form action="/done">{fields}<button>Go</button></form><a href="/end">x</a>')
    visit.page.click("button")
    visit.page.wait_for_url("**/done?*")
    visit.page.click("a")
    visit.page.wait_for_url("**/end")
    assert "/done?q=a&f%5B1%5D=plum-42" in visit.site.requested
    assert [event["type"] for event in visit.delivered()] == ["pageview", "form"] + 2 * ["pageview"]
    assert "plum" not in visit.sent()


def test_every_kind_of_field_is_read_whatever_its_name(visit):
    fields = """
        <input name="id" value="1"><input name="elements" value="2">
        <input name="constructor" value="3">
        <input type="checkbox" name="topic" value="a" checked>
        <input type="checkbox" name="topic" value="b">
        <input type="checkbox" name="topic" value="c" checked>
        <input type="radio" name="no" value="x">
        <select name="size" multiple><option selected>S<option>M<option selected>L</select>
        <textarea name="text">Hi</textarea><input type="file" name="cv">
        <fieldset disabled><input name="off" value="x"></fieldset>"""
    stopper = "<script>document.addEventListener('submit', e => e.stopPropagation())</script>"
    outside = '<input form="contact" name="outside" value="4">'
    visit.open(html=form(fields, 'id="contact"') + outside + stopper)
    named = {"id": "1", "elements": "2", "constructor": "3", "outside": "4"}
    assert submit(visit) == [{**named, "topic": "a, c", "size": "S, L", "text": "Hi"}]
    assert visit.stored(type="form")[0]["name"] == "contact"


SIGN_UP = form("""
    <input name="referred_by" value="ben@example.com"><input type="email" value="Ana@example.com">
    <input name="first_name" value="Ana"><input name="user[lastName]" value="Example">""")


def test_a_form_identifies_its_visitor(visit):
    visit.open(html=SIGN_UP)
    submit(visit)
    [person] = visit.project.people()
    assert (person["email"], person["event_count"]) == ("ana@example.com", 3)
    assert person["traits"] == {"name": "Ana Example", "firstName": "Ana", "lastName": "Example"}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ('name="recipient_email"><input name="your_email" value="ana@example.com"', "ana"),
        ('name="email"><input name="your_email" value="ana@example.com"', "ana"),
        ('name="email_amigo"><input name="correo" value="ana@example.com"', "ana"),
        ('name="input_2" aria-label="Your friend\'s e-mail"', None),
        ('name="to"', None),
    ],
)
def test_somebody_elses_address_identifies_nobody(visit, fields, expected):
    visit.open(html=form(f'<input type="email" value="bo@example.com" {fields}>'))
    assert len(submit(visit)) == 1
    assert visit.emails() == [expected and f"{expected}@example.com"]


def test_fields_without_names_go_by_id_or_label_under_the_same_rules(visit):
    fields = """
        <input id="fullName" value="Ana Example"><input type="email" value="ana@example.com">
        <label for=":r1:">Company</label><input id=":r1:" value="Example Ltd">
        <label>Size <select><option>S<option selected>L</select></label>
        <textarea placeholder="Message">Hi</textarea><input autocomplete="off" value="plum-0">
        <input id="cvv" value="plum-1"><label>Password <input id="f2" value="plum-2"></label>
        <input aria-label="Security code" value="plum-3"><input type="password" value="plum-4">
        <label>SSN <input name="input_5" value="plum-5"></label>
        <input name="note" placeholder="Never write your password" value="ok">"""
    visit.open(html=form(fields))
    assert submit(visit) == [
        {
            "fullName": "Ana Example",
            "email": "ana@example.com",
            "Company": "Example Ltd",
            "Size": "L",
            "Message": "Hi",
            "note": "ok",
        }
    ]
    assert "plum" not in visit.sent()
    assert visit.project.people()[0]["traits"] == {"name": "Ana Example"}


def test_a_form_never_replaces_a_signed_in_user(visit):
    visit.open(html=SIGN_UP)
    visit.run("collector.identify({userId: 'u1'})")
    visit.page.reload()
    submit(visit)
    assert [(p["user_id"], p["email"]) for p in visit.project.people()] == [("u1", None)]


def test_switches(visit):
    visit.open(html=SIGN_UP, auto_identify="false", track_pageviews="false")
    submit(visit)
    visit.open(html=SIGN_UP, track_forms="false")
    submit(visit)
    assert [event["type"] for event in visit.stored()] == ["form", "pageview"]
