import shutil
from pathlib import Path

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def opened():
    """Opens a folder's report in a browser. It must raise no error, and fetch nothing."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    addresses, problems, requests = [], [], []
    with sync_playwright() as playwright:

        def open_page(folder, flags=(), **options):
            browser = playwright.chromium.launch(executable_path=chromium, args=[*QUIET, *flags])
            tab = browser.new_page(offline=True, **options)
            tab.on("console", lambda message: problems.append(message.text))
            tab.on("pageerror", lambda error: problems.append(str(error)))
            tab.on("request", lambda request: requests.append(request.url))
            addresses.append(Path(folder, "report.html").resolve().as_uri())
            tab.goto(addresses[-1])
            return tab

        yield open_page
    assert problems == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == addresses
