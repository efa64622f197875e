"""What is rolled up from events. Rows name a subject; their person is found when they are read."""

from collector.store.tables.base import flag, index, key, number, project_table, text

days = project_table(
    "days",
    key("subject", primary=True),
    number("day", primary=True),
    flag("bot", primary=True),
    number("events"),
    number("active_ms"),
    number("first_at"),
    number("last_at"),
    number("first_touch_at", optional=True),
    number("last_touch_at", optional=True),
    number("located_at", optional=True),
)

traits = project_table(
    "traits",
    key("subject", primary=True),
    key("name", primary=True),
    flag("verified"),
    number("at"),
    key("value"),
)

milestones = project_table(
    "milestones",
    key("subject", primary=True),
    key("stage", primary=True),
    number("at", primary=True),
    flag("verified", primary=True),
)

# The stages that people have reached, each under an identifier that was its person's at that time.
stages = project_table(
    "stages",
    key("subject", primary=True),
    key("stage", primary=True),
    number("at", primary=True),
)

# What lists need of identified people. `journeys.py` brings a row up to date after its person is
# marked in `stale_people`.
people = project_table(
    "people",
    key("id", primary=True),
    text("stage"),
    text("furthest_stage", optional=True),
    text("search_name", optional=True),
    number("lapses_at", optional=True),
)
index(people, "by_lapse", "lapses_at", where=people.c.lapses_at.is_not(None))

stale_people = project_table(
    "stale_people",
    number("arrival", primary=True),
    key("person", primary=True),
    # See `store.identity.marks.mark`.
    number("since", optional=True),
)
index(stale_people, "by_person", "person")
