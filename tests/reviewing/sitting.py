"""A sitting at the review page of a small event, in Chromium."""

import csv
import json
import signal
import subprocess
import sys
import time

from playwright.sync_api import expect

from tests.events import SmallEvent, stored
from tests.helpers import mets_of, write, xpath

expect.set_options(timeout=60_000)
RIGHTS = "package,basis,grant_act,grant_restriction,grant_end_date,note,doc_id_type,doc_id_value\n"


def until(condition, page=None):
    """Return the condition's value once it is true. A page's routes are served only while it is waited on."""
    give_up = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < give_up
        page.wait_for_timeout(20) if page else time.sleep(0.02)
    return value


def new_page(browser, width, height):
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(60_000)
    # A page's first route takes a moment to hold, so a test's own could miss the request that it is for.
    page.route("**/never-asked-for", lambda route: route.abort())
    return page


def line_of(page, name):
    return page.locator(f'#queue [data-name="{name}"]')


def choose(page, name):
    line_of(page, name).click()
    wait_for_tape(page, name)


def wait_for_tape(page, name):
    expect(page.locator("#item[aria-busy=false] #name")).to_have_text(name)


class Sitting(SmallEvent):
    """An event, with its review page once that is opened."""

    def __init__(self, home, browser):
        super().__init__(home)
        self.home, self.store, self.server, self.problems = home, self.out / "store", None, []
        self.page = new_page(browser, 1280, 800)
        self.page.on("pageerror", self.problems.append)
        self.page.on("dialog", lambda dialog: dialog.accept())

    def sheet(self, text):
        return write(self.home, {"sheet.csv": text}) / "sheet.csv"

    def open(self, name):
        command = [
            sys.executable,
            "-m",
            "avpack",
            "review",
            self.out,
            "--no-browser",
            "--json",
            "--operator",
            "Ada",
        ]
        self.server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url = json.loads(self.server.stdout.readline())["places"]["review"]
        self.page.goto(f"{self.url}#{name}")
        wait_for_tape(self.page, name)
        return self.page

    def end(self, how=signal.SIGINT):
        if self.server:
            self.server.send_signal(how)
            self.server.communicate()
        self.server = None

    def settle(self):
        """Wait until the work behind the page is done."""
        jobs = "fetch('state').then(answer => answer.json()).then(state => state.jobs.map(job => job.state))"
        until(lambda: not {"waiting", "working"} & set(self.page.evaluate(jobs)))

    def open_description(self):
        self.page.click("#describe")
        expect(self.page.locator("#unread")).to_be_empty()

    def submit(self, dialog, **fields):
        for name, text in fields.items():
            selector = f"#{dialog}-dialog [name={name}]"
            self.page.select_option(selector, text) if name == "restriction" else self.page.fill(
                selector, text
            )
        self.page.click(f"#{dialog}-dialog [type=submit]")

    def save(self, dialog, **fields):
        self.submit(dialog, **fields)
        expect(self.page.locator(f"#{dialog}-dialog")).to_be_hidden()
        self.settle()

    def in_mets(self, name, query):
        return xpath(mets_of(stored(self.store)[name].aip.path), query)

    def rights(self, name):
        """Return each statement that stands, as its texts without identifiers."""
        parts = ".//*[not(starts-with(local-name(), 'rightsStatementId') or starts-with(local-name(), 'linking'))]"
        statements = self.in_mets(name, "//m:rightsMD[@STATUS='current']//p:rightsStatement")
        return [set(xpath(each, f"{parts}/text()[normalize-space()]")) for each in statements]

    def appraisals(self, name):
        return self.in_mets(name, "//p:event[p:eventType='appraisal']//p:eventOutcomeDetailNote/text()")

    def csv(self):
        with (self.out / "report.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["name"]: row for row in csv.DictReader(file)}
