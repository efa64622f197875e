import uuid

from tests.support.client import event
from tests.support.processes import eventually


def test_every_setting_is_saved(tab):
    tab.project.http.post("/privy/v1/events", json={}, headers=tab.project.bearer)
    tab.open("/settings")
    before = tab.project.get("project")["settings"]
    sections = {
        "senders": {
            "allowed_origins": ["https://a.example.com", "https://b.example.com"],
            "ignored_addresses": ["192.0.2.0/24"],
            "strict": True,
        },
        "data": {
            "sensitive_fields": ["dob"],
            "placeholder_ids": ["qa"],
            "keep_addresses": True,
            "phone_region": "GB",
        },
        "sources": {"own_domains": ["example.io"]},
        "reports": {"time_zone": "Europe/Lisbon"},
        "journey": {
            "activation_event": "ran",
            "engaged_days": 2,
            "engaged_window_days": 7,
            "inactive_days": 60,
        },
        "retention": {"retention_days": 90},
        "limits": {"privy_per_minute": 5, "privy_per_day": 50},
    }
    expected = {}
    for section, values in sections.items():
        for name, value in values.items():
            if value is True:
                tab.page.check(f"[name={name}]")
            else:
                text = "\n".join(value) if isinstance(value, list) else str(value)
                tab.page.fill(f"[name={name}]", text)
        tab.press("Save", f"#{section}")
        expected |= values
    assert tab.project.get("project")["settings"] == expected

    tab.page.uncheck("[name=strict]")
    tab.page.fill("[name=ignored_addresses]", "")
    tab.page.fill("[name=allowed_origins]", "https://a.example.com\nexample")
    tab.press("Save", "#senders")
    tab.shows("“Allowed origins”, entry 2: Must look like", "#senders")
    assert tab.page.input_value("[name=allowed_origins]").endswith("\nexample")
    tab.page.fill("[name=allowed_origins]", "")
    tab.press("Save", "#senders")
    after = tab.project.get("project")["settings"]
    assert all(after[name] == before[name] for name in sections["senders"])


def test_keys_are_added_and_revoked(tab):
    project = tab.project
    tab.open("/settings/keys")
    tab.page.get_by_label("Label").fill("<i>Reports</i>")
    tab.page.get_by_label("read").check()
    tab.press("Add a secret key")
    project.secret_key = tab.page.inner_text("#new-secret code")
    assert project.people() == []
    assert project.api("PATCH", "project/settings", json={}).status_code == 403

    tab.press("Add a public key")
    tab.shows("<i>Reports</i>", "#keys")
    assert project.secret_key not in tab.page.content()
    tab.press("Revoke", f".line:has-text('{project.public_key}')")
    eventually(lambda: project.post(event(), visitorId="v").status_code == 403)

    old = tab.page.text_content("#signing code")
    tab.press("Replace it")
    tab.page.get_by_text("Show the secret").click()
    tab.shows("sig_", "#signing")
    assert old not in tab.page.content()


def test_a_project_is_made_renamed_and_switched_to(tab):
    tab.open("/settings")
    tab.follow("Projects", ".tabs")
    tab.page.get_by_label("Name").fill("Second")
    tab.press("Create project")
    tab.shows("sk_", "#new-secret")
    tab.follow("General")
    name = f"<b>{uuid.uuid4()}"
    tab.page.fill("[name=name]", name)
    tab.press("Save", "#name")
    assert tab.project.get("project")["name"] == "Test"

    tab.open("/visitors")
    tab.page.click(".switcher summary")
    tab.follow(name)
    assert tab.page.title() == f"Overview · {name}"


def test_a_schema_is_extended_and_reset(tab):
    def accepts(**properties):
        body = {"name": "Bought", "user_id": str(uuid.uuid4()), "properties": properties}
        path = f"/v2.0/events?k={tab.project.public_key}"
        return tab.project.http.post(path, json=body).is_success

    assert accepts(items=[{"sku": "a"}]) and not accepts(items=[{"price": 1}])
    tab.open("/settings/schemas")
    tab.follow("Bought")
    for path, outcome in ("items[].sku", "only a reset"), ("items[].price", "is added"):
        tab.page.fill("[name=property]", path)
        tab.page.select_option("[name=type]", "number")
        tab.press("Add")
        tab.shows(outcome)
    assert accepts(items=[{"price": 1}]) and not accepts(other=1)

    tab.press("Reset")
    tab.shows("No event schemas yet")
    assert accepts(other=1)
