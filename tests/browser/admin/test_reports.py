from collector import times
from collector.times import DAY
from tests.support.client import event


def test_the_overview_by_keyboard_and_a_funnel_that_is_saved(tab):
    landed = event(path="/pricing", utm={"campaign": "spring"}, timestamp=times.now() - DAY)
    tab.project.browser("ana", landed, event("custom", eventName="chose"))
    tab.project.browser("bo", event(path="/pricing"))
    tab.open()
    tab.page.keyboard.press("/")
    assert tab.page.evaluate("document.activeElement.type") == "search"

    tab.page.locator(".chart [tabindex='0']").focus()
    tab.page.keyboard.press("ArrowLeft")
    with tab.page.expect_navigation():
        tab.page.keyboard.press("Enter")
    tab.shows("1 person", "h1")

    tab.open()
    tab.follow("Filter by spring")
    tab.shows("spring", ".chip")

    tab.open("/funnels")
    for step, choice in ("Step 1", "Viewed /pricing"), ("Step 2", "chose"):
        with tab.page.expect_navigation():
            tab.page.get_by_label(step, exact=True).select_option(label=choice)
    tab.page.get_by_text("Save…").click()
    tab.page.get_by_label("Name").fill("Pricing")
    tab.press("Save report")
    tab.follow("Saved")
    tab.follow("Pricing")
    tab.shows("50% of 2 people got to the end")
    assert tab.problems == []
