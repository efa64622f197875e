"""The SQL reading of a pattern against the Python one."""

from collector.event import Client, Event
from collector.reports.asking import ask
from collector.reports.patterns import fits
from collector.store.writing.commit import Batch
from collector.triggers import ORDERINGS, Condition, EventPattern

PLAIN = [
    *(0, 5, -5, 5.0, 5.5, 1e300, 2**53, 2**53 + 1, True, False),
    *("", "5", "5.0", " 5\n", "+5", "5.", ".5e1", "1_0", "_5", "0x5", "٥", "nan", "inf", "1e999"),
    *("true", "True", "null", "pro", "Pro", "it's", 'a"b\\', "%", "é😀", "$1 ?", "[5]"),
]
VALUES = [*PLAIN, None, [], [5, "pro", True], ["5", None], [[5]], {}, {"b": 5}, {"0": 5}]
NAMES = ["a.b", "a.0", "a.0.b", "a.b.c", "a/b", "a~0", "it's", '"', "*", "$", "a.", ".", "a.-"]
DOCUMENTS = [
    {},
    *({"a": value} for value in VALUES),
    *({name: 5} for name in NAMES),
    {"a.b": None, "a": {"b": 5}},
    {"a": {"b.c": 5, "b": {"c": 6}}},
    {"a": {"b": {"c": 5}, "": 5}, "": {"": 5}},
    {"a": [{"b": 5}]},
]
CONDITIONS = [
    *(Condition("a", op, value) for op in ("equals", "contains") for value in PLAIN),
    *(Condition("a", "not_equals", value) for value in (5, "pro", True)),
    *(Condition("a", op, value) for op in ORDERINGS for value in (5, 7.5)),
    *(Condition("a", "in", values) for values in ([], [5, "pro"], [True, 5.5, "it's"])),
    *(Condition(name, op) for name in ("a", "a.b") for op in ("exists", "missing")),
    *(Condition(name, "equals", 5) for name in NAMES),
]
KINDS = [
    {"type": "pageview", "path": "/pricing/"},
    {"type": "pageview", "path": "/caf%C3%A9"},
    {"type": "pageview", "path": "/", "client": Client(bot=True)},
    {"api": "permutive", "name": "Pageview", "url": "https://example.com/", "path": "/"},
    {"api": "permutive", "name": "Pageview"},
    {"api": "layers", "name": "it's", "context": {"sdkAppId": "app"}},
    {"type": "identify", "traits": {"plan": "pro"}},
]
PATTERNS = [
    EventPattern(),
    *(EventPattern(where=(condition,)) for condition in CONDITIONS),
    *(EventPattern(type=type_) for type_ in ("pageview", "custom", "identify")),
    *(EventPattern(path=path) for path in ("/", "/pricing", "/pricing/", "/café", "/caf%C3%A9")),
    *(EventPattern(name=name) for name in ("Pageview", "it's", "' OR true --")),
    EventPattern(api="layers", app="app"),
    EventPattern(app="other"),
    EventPattern(type="identify", where=(Condition("traits.plan", "equals", "pro"),)),
]


def test_both_readings_agree(on_sqlite):
    project = on_sqlite.stored(on_sqlite.new_project())
    usual = {"api": "outlit", "source": "server", "type": "custom", "identifiers": ("user_id:u",)}
    events = [
        Event(id=f"{number:03}", occurred_at=0, received_at=0, **usual | own)
        for number, own in enumerate([*KINDS, *({"properties": each} for each in DOCUMENTS)])
    ]
    on_sqlite.services.writer.commit(Batch(project, events))

    query = f"SELECT {', '.join(map(fits, PATTERNS))} FROM raw.events ORDER BY id"
    found = ask(on_sqlite.services.lake, project, lambda engine: engine.run(query))
    differing = [
        (pattern, event.properties or event, fitted)
        for event, row in zip(events, found, strict=True)
        for pattern, fitted in zip(PATTERNS, row, strict=True)
        if fitted is not pattern.fits(event)
    ]
    assert differing == []
    assert sum(map(sum, found)) > len(PATTERNS)
