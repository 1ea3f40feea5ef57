import os
from urllib.parse import urlsplit

import pytest

from tests.browser import harness


@pytest.fixture(scope="session")
def browser():
    if harness.find_chromium() is None:
        reason = "no Chromium or Chrome on PATH: install one to run the browser tests"
        (pytest.fail if os.environ.get("FDRCORE_REQUIRE_BROWSER") else pytest.skip)(reason)
    with harness.chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def app_url(browser):
    with harness.serve() as url:
        yield url


@pytest.fixture
def new_page(browser, request):
    """Opens the app as a new visitor. Fails on a traceback or a request to another address."""
    pages, strays = [], []

    def open_page(url=None, theme="light"):
        url = url or request.getfixturevalue("app_url")

        def is_foreign(address):
            parts = urlsplit(address)
            return parts.scheme not in ("data", "blob") and parts.netloc != urlsplit(url).netloc

        def note(connection):
            if is_foreign(connection.url):
                strays.append(connection.url)

        page = harness.new_visitor(browser, theme)
        page.context.on("request", note)
        page.on("websocket", note)
        pages.append(page)
        page.goto(url)
        harness.settle(page)
        return page

    yield open_page
    tracebacks = [text for p in pages for text in p.get_by_test_id("stException").all_inner_texts()]
    for page in pages:
        page.context.close()
    assert strays == []
    assert tracebacks == []


@pytest.fixture
def page(new_page):
    return new_page()
