"""The dashboard, in headless Chromium."""

import numpy as np
import pytest

from support.browser import chromium
from support.programs import Server, wait_until
from support.remote_write import labels, write

HOSTILE = """"'><img src=x onerror=document.title='owned'>"""
TOKEN = "0123456789abcdef"


@pytest.fixture
def browser(tmp_path):
    with chromium(tmp_path) as driver:
        yield driver


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map((each) => each.innerText)",
        selector)


def sees(browser, words):
    wait_until(lambda: words in texts(browser, "body")[0])


def scrapes(server, instance, steps, spike=0):
    rows = np.random.default_rng(steps[0]).normal(50, 1, size=(3, len(steps)))
    rows[1] += spike
    assert write(server, [(labels(f"m{j}", instance, path=HOSTILE),
                           zip((1_700_000_000_000 + 15_000 * step for step in steps), rows[j]))
                          for j in range(3)]).code == 204


def test_from_an_empty_fleet_to_an_incident(browser):
    with Server("--scrape-wait", 1, http=True) as server:
        browser.get(f"http://{server.http}/")
        sees(browser, f"url: http://{server.http}/api/v1/write")
        scrapes(server, "young", range(5))
        for instance in "calm", HOSTILE:
            scrapes(server, instance, range(300))
        sees(browser, "3 streams · 1 warming up")
        scrapes(server, HOSTILE, range(300, 303), spike=400)
        sees(browser, "1 stream in an incident")
        first, second, third = texts(browser, "a.line")
        assert first.startswith("node/=22=27=3E=3Cimg") and "onerror" in first
        assert second.startswith("node/calm") and "Warming up" in third

        browser.execute_script("document.querySelector('a.line').click()")
        sees(browser, "Open since 2023-11-14 23:28:20")
        column, observed, expected, _ = texts(browser, "article td")[:4]
        assert column == 'm1{path="\\' + HOSTILE + '"}'
        assert (float(observed), float(expected)) == pytest.approx((450, 50), abs=5)
        assert texts(browser, "#chart canvas") and texts(browser, ".spectrum .usual")
        before = texts(browser, ".dygraph-axis-label-x")
        browser.execute_script("document.querySelector('article button').click()")
        wait_until(lambda: texts(browser, ".dygraph-axis-label-x") != before)

        browser.set_window_size(360, 700)
        wait_until(lambda: browser.execute_script(
            "return document.documentElement.scrollWidth <= window.innerWidth"))
        assert not texts(browser, "img") and browser.title != "owned"
        loaded = browser.execute_script(
            "return performance.getEntriesByType('resource').map((r) => r.name)")
        assert all(url.startswith(f"http://{server.http}/") for url in loaded)
        assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]

        browser.get(f"http://{server.http}/#node/young")
        sees(browser, "Rows can be flagged after")
        server.ctl("delete", "node/young")
        sees(browser, "There is no such stream")
        server.stop()
        sees(browser, "the server cannot be reached")


def test_it_asks_for_a_token(browser, tmp_path):
    (tmp_path / "tokens").write_text(f"{TOKEN} read\n")
    with Server("--tokens", tmp_path / "tokens", http=True) as server:
        browser.get(f"http://{server.http}/")
        sees(browser, "needs a token")
        for token, words in ("wrong", "does not know that token"), (TOKEN, "No streams"):
            browser.find_element("id", "token").send_keys(token + "\n")
            sees(browser, words)
