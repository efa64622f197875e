"""Forms in shadow roots and frames, and fields that are custom elements."""

import pytest

FORM = """<form onsubmit="return false"><input name="email"><input id="f1" type="password">
    <button>Send</button></form>"""
ANA = {"email": "ana@example.com"}


def send(within):
    within.locator("[name=email]").fill("ana@example.com")
    within.locator("#f1").fill("plum-42")
    within.locator("#f1").evaluate("input => input.type = 'text'")
    within.locator("button").click()


@pytest.mark.parametrize("ignored", [False, True])
def test_a_late_form_in_nested_shadow_roots(visit, ignored):
    visit.open(html=f"<div id=host {'data-collector-ignore' if ignored else ''}></div>")
    visit.run(
        """html => host.attachShadow({mode: "open"}).appendChild(document.createElement("div"))
            .attachShadow({mode: "open"}).innerHTML = html""",
        FORM,
    )
    send(visit.page)
    assert visit.forms() == ([] if ignored else [ANA])


@pytest.mark.parametrize("ignored", [False, True])
def test_a_late_frame_that_is_filled_by_script(visit, ignored):
    visit.open(html=f"<body {'data-collector-ignore' if ignored else ''}>")
    visit.run(
        """html => document.body.appendChild(document.createElement("iframe"))
            .contentDocument.body.innerHTML = html""",
        FORM,
    )
    send(visit.page.frame_locator("iframe"))
    assert visit.forms() == ([] if ignored else [ANA])


@pytest.mark.parametrize("has_tag", [False, True])
def test_a_framed_page_counts_once_with_or_without_the_tag(visit, has_tag):
    visit.site.pages["/framed"] = FORM + (visit.tag() if has_tag else "")
    visit.open(html='<iframe src="/framed"></iframe>')
    send(visit.page.frame_locator("iframe"))
    visit.until(lambda: visit.stored(type="form"))
    assert visit.forms() == [ANA]


def test_custom_elements_are_fields(visit):
    visit.open(
        html="""<form onsubmit="return false">
            <x-field name="email" mode="closed" kind="email" sets="ana@example.com"></x-field>
            <x-field name="f1" mode="open" kind="password" sets="plum-42"></x-field>
            <x-wrapper name="company"></x-wrapper><button>Send</button>
        </form><script>
            customElements.define("x-field", class extends HTMLElement {
                static formAssociated = true;
                connectedCallback() {
                    const root = this.attachShadow({mode: this.getAttribute("mode")});
                    root.innerHTML = `<input type="${this.getAttribute("kind")}">`;
                    this.attachInternals().setFormValue(this.getAttribute("sets"));
                }
            });
            document.querySelector("x-wrapper").attachShadow({mode: "open"}).innerHTML =
                '<input value="Example Ltd">';
        </script>"""
    )
    visit.page.click("button")
    assert visit.forms() == [{**ANA, "company": "Example Ltd"}]
    assert visit.emails() == ["ana@example.com"]
