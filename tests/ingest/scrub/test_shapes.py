"""Secrets that are known by the name beside them, and look-alikes that must stay."""

from itertools import product

import pytest

from collector.ingest.scrub.texts import redact_property, redact_typed
from tests.ingest.scrub.test_events import form, scrubbed

MASK = "[redacted]"


@pytest.mark.parametrize("redact", [redact_property, redact_typed])
@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        ("user=ana&password=plum&plan=pro", "user=ana&password=*&plan=pro"),
        ("password=a b&c#d/e&plan=pro", "password=*&plan=pro"),
        ("a=1&token=plum", "a=1&token=*"),
        ("user%5Bpassword%5D=plum&a=1", "user[password]=*&a=1"),
        ("Server=db;Pwd=plum;", "Server=db;Pwd=*"),
        ("HOST=db\nDB_PASSWORD='a\nb'\nPORT=1", "HOST=db\nDB_PASSWORD=*\nPORT=1"),
        ("run --api-key=plum", "run --api-key=*"),
        ("user: ana\npassword: plum\nplan: pro", "user: ana\npassword: *\nplan: pro"),
        ("my api key: plum-42 thanks", "my api key: *"),
        ("Authorization: Basic cGx1bQ", "Authorization: *"),
        ("{user:ana,password:plum}", "{user:ana,password:*"),
        ("postgres://app:plum@db/prod", "postgres://app:*@db/prod"),
        ("use redis://:p@l@um@cache:6379 now", "use redis://:*@cache:6379 now"),
        ("jdbc:mysql://app:p/l#u?m@db", "jdbc:mysql://app:*@db"),
        ("smtp://ana@example.com:plum@mail", "smtp://ana@example.com:*@mail"),
        ("app:plum@tcp(db:3306)/prod", "app:*@tcp(db:3306)/prod"),
        ("https://ana:p/um@example.com/a", "https://example.com/a"),
        ('[["user","ana"],["password","plum"]]', '[["user","ana"],["password",*'),
        ("['--password', 'plum-42']", "['--password',*"),
        ('[{"value":1},{"value":"plum","name":"cvv"}]', '[{"value":1},{"value":*'),
        ('{"pass\\u0077ord":"plum"}', '{"password":*'),
        ("- name: DB_PASSWORD\n  value: plum", "- name: DB_PASSWORD\n  value:*"),
        ('<input type="password" value="plum">', '<input type="password" value=*'),
        ("<a>1</a><Password>plum</Password>", "<a>1</a><Password>*"),
        ("{&quot;password&quot;:&quot;plum&quot;}", '{"password":*'),
    ],
)
def test_text_loses_its_secret(redact, sent, stored):
    stored = stored.replace("*", MASK)
    assert redact(sent, frozenset()) == stored
    assert redact(stored, frozenset()) == stored


@pytest.mark.parametrize("redact", [redact_property, redact_typed])
@pytest.mark.parametrize(
    "text",
    [
        "user=ana&passengers=2&q=a%20b",
        "has_password=true&password=&a=1",
        "Invalid password: too short",
        "Social Security: what changes in 2027",
        "Reset password: Example",
        "auth:password:step1",
        'She said "password", then left',
        '{"methods":["password","google"],"type":"password","step2":1}',
        "Use Bearer <token> here",
        "ssh://git@example.com:22/a.git",
        "mailto:ana@example.com",
        "redis://cache:6379/0, ask ana@example.com",
        "2026-03-01T10:00:00Z",
        "C:\\new\\table 100% &amp; more",
    ],
)
def test_ordinary_text_keeps_every_byte(redact, text):
    assert redact(text, frozenset()) == text


@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        ([["user", "ana"], ["password", "plum"]], [["user", "ana"], ["password", MASK]]),
        (["--password", "plum-42", "-v"], ["--password", MASK, "-v"]),
        ({"label": "Password", "value": "plum"}, {"label": "Password"}),
        ({"FieldName": "cvv", "FieldValue": "123"}, {"FieldName": "cvv"}),
        ({"field": {"title": "Your SSN"}, "answer": "a"}, {"field": {"title": "Your SSN"}}),
        (["password", "magic-link"], None),
        ([["password", True]], None),
        ({"payment_type": "credit_card", "value": "250"}, None),
        ({"label": "Company", "value": "Example"}, None),
    ],
)
def test_pairs_and_labelled_values(sent, stored):
    assert form({"a": sent})[0] == {"a": stored or sent}
    assert scrubbed(properties={"a": sent}).properties == {"a": stored or sent}


def test_an_amount_and_a_caption_are_no_answers_outside_a_form():
    sent = {"label": "Credit card", "value": 250, "text": "Pay now"}
    assert scrubbed(properties=sent).properties == sent
    assert form({"a": sent})[0] == {"a": {"label": "Credit card"}}


def test_a_ticket_about_a_password_keeps_its_text():
    sent = {"title": "I cannot reset my password", "content": "The mail never comes."}
    assert form(sent) == (sent, [])


@pytest.mark.parametrize(
    "unit",
    [
        *("pw=1&", "password: ", "a://b:", "a://b:c@", "a:", '"pw",', '"name":"a",val', "<pw>"),
        *("</<a ", "\\", "%2", "&#34;", " ", "pw='", "name=", "?pw="),
    ],
)
def test_repetitive_shapes_are_read_in_linear_time(unit):
    """A quadratic pattern would take minutes."""
    text = "a@b: " + unit * (100_000 // len(unit)) + " password=plum-42"
    assert "plum" not in redact_property(text, frozenset())


def test_escapes_past_an_events_allowance_are_masked_unread():
    text = "%2541 " * 30_000
    event = scrubbed(properties={f"p{n}": text for n in range(4)})
    assert (event.properties["p0"], event.properties["p3"]) == (text, MASK)
    assert "redacted field: p3" in event.notes


def test_many_spellings_of_a_value_key_are_read_in_linear_time():
    spellings = map("".join, product(*zip("propertyvalues", "PROPERTYVALUES", strict=True)))
    sent = dict.fromkeys(spellings, "plum") | {"label": "Password"}
    assert scrubbed(properties=sent).properties == {"label": "Password"}


def test_a_backends_copy_of_its_url_loses_a_secret_that_lies_past_the_cut():
    url = f"https://example.com/?a={'b' * 3000}&token=plum"
    assert "plum" not in repr(scrubbed(verified=True, url=url, properties={"client": {"url": url}}))
