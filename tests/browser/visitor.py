"""Someone at a browser, who finds things by their words."""

from urllib.parse import urlsplit

from playwright.sync_api import expect


class Visitor:
    def __init__(self, page, host):
        self.page = page
        self.main = page.get_by_role("main")
        self.problems = []
        # Chromium logs a page that is refused, which a test may have asked for.
        self.expects_refusals = False
        page.on("console", self._note)
        page.on("pageerror", self.problems.append)
        page.on("dialog", lambda dialog: (self.problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: self._check_host(request.url, host))

    def _note(self, message):
        is_expected = self.expects_refusals and "status of 40" in message.text
        if message.type in ("error", "warning") and not is_expected:
            self.problems.append(f"{self.page.url}: {message.text}")

    def _check_host(self, url, host):
        if urlsplit(url).netloc != host and not url.startswith("data:"):
            self.problems.append(f"a request to {url}")

    def settle(self):
        self.page.wait_for_load_state()
        expect(self.page.locator("body[aria-busy]")).to_have_count(0)

    def control(self, words, within=None):
        within = within or self.main
        named = [within.get_by_role(role, name=words, exact=True) for role in ("link", "button")]
        return named[0].or_(named[1]).or_(within.locator("summary").get_by_text(words, exact=True)).first

    def press(self, *path, within=None):
        for words in path:
            self.control(words, within).click()
            self.settle()

    def open_menu_entry(self, words):
        self.press(words, within=self.page.get_by_role("navigation", name="Main"))

    def field(self, label, within=None):
        return (within or self.main).get_by_label(label, exact=True).first

    def fill(self, values, within=None):
        for label, value in values.items():
            field = self.field(label, within)
            if isinstance(value, bool):
                field.set_checked(value)
            elif field.and_(self.page.locator("select")).count():
                field.select_option(label=value)
            else:
                field.fill(value)

    def sees(self, *texts):
        for text in texts:
            expect(self.main).to_contain_text(text)

    def row(self, text):
        return self.main.get_by_role("row").filter(has_text=text).first

    def sign_in(self, key):
        self.page.goto("/")
        self.fill({"API key": key})
        self.press("Sign in")
        expect(self.page.get_by_role("heading", level=1)).to_have_text("Overview")
