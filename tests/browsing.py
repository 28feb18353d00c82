"""mortlab explore, as a process of its own, and a real browser on its page."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 768}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def chromium():
    """The browser's path, from MORTLAB_CHROMIUM or PATH."""
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    return os.environ.get("MORTLAB_CHROMIUM") or next(filter(None, found), None)


@contextmanager
def served(*arguments, cwd=None):
    """The address of the page."""
    command = [sys.executable, "-c", "from mortlab.pipelines.cli import main; main()", "explore", "--no-browser"]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, text=True, cwd=cwd) as server:
        try:
            yield re.search(r"http://[\d.]+:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()


@contextmanager
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=QUIET)


def opened(own_browser, address):
    """A new visit, once its charts are there."""
    page = own_browser.new_page(viewport=LAPTOP)
    page.goto(address)
    page.wait_for_selector("#improvements img")
    return page
