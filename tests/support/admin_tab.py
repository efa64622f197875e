"""The admin in Chromium."""

from playwright.sync_api import expect

from tests.support.admin import address
from tests.support.processes import ADMIN_PASSWORD, eventually

_PATIENCE_MS = 20_000


class AdminTab:
    def __init__(self, context, url, project):
        self.url, self.project, self.problems = url, project, []
        context.on("weberror", lambda error: self.problems.append(error.error))
        context.on("console", self._note)
        context.clock.install()
        self.page = context.new_page()
        self.page.on("dialog", lambda dialog: dialog.accept())

    def _note(self, message):
        if "Content Security Policy" in message.text:
            self.problems.append(message.text)

    def open(self, path="/"):
        self.page.goto(self.url + address(self.project, path))

    def log_in(self):
        self.page.get_by_label("Password").fill(ADMIN_PASSWORD)
        self.press("Log in")

    def follow(self, name, within="body"):
        with self.page.expect_navigation():
            self.page.locator(within).get_by_role("link", name=name).first.click()

    def press(self, name, within="body"):
        """Submits a form, and waits for the next page."""
        with self.page.expect_navigation():
            self.page.locator(within).get_by_role("button", name=name).first.click()

    def shows(self, text, within="body"):
        expect(self.page.locator(within)).to_contain_text(
            text, use_inner_text=True, timeout=_PATIENCE_MS
        )

    def poll(self):
        """Skips the wait before the page's next request."""
        self.page.clock.fast_forward(2000)

    def comes_to_show(self, text, within="body"):
        eventually(lambda: self.poll() or text in self.page.locator(within).inner_text())

    def download(self, name):
        self.page.get_by_text("Export", exact=True).click()
        with self.page.expect_download() as started:
            self.page.get_by_role("link", name=name).click()
        self.page.keyboard.press("Escape")
        return started.value.path().read_text("utf-8-sig")
