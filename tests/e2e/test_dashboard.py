"""The dashboard, in headless Chromium."""

import re

import numpy as np
import pytest

from support.browser import chromium
from support.hosts import COLUMNS, LATENCY, host, start
from support.programs import ROOT, Server, wait_until
from support.remote_write import fetch, labels, write
from support.rpc import api, stub_for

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


def click(browser, selector, words=""):
    """Finds and clicks in one step, as the page may be redrawn at any time."""
    wait_until(lambda: browser.execute_script(
        "const found = [...document.querySelectorAll(arguments[0])]"
        ".find((each) => each.innerText.includes(arguments[1])); found?.click(); return !!found",
        selector, words))


def test_from_the_timeline_to_an_incident_to_its_metric_and_its_peers(browser):
    with Server(http=True) as server:
        for i in range(8):
            rows = host(i, 900)
            rows[760 + i:770 + i, LATENCY] *= 4 if i < 3 else 1
            rows[400:403, 1] *= 1e20 if i == 0 else 1
            rows[:, 3] *= 5 if i == 7 else 1
            start(stub_for(server), f"web/{i}", rows, columns=[*COLUMNS[:3], HOSTILE, "e", "q"])
        browser.get(f"http://{server.http}/")
        click(browser, "nav a", "Timeline")
        sees(browser, "3 incidents in 3 streams began together")
        browser.find_element("name", "column").send_keys("CPU")
        wait_until(lambda: len(texts(browser, "a.entry")) == 1)
        pasted = browser.current_url
        browser.get("about:blank")
        browser.get(pasted)
        sees(browser, "1 incident\n")
        assert browser.find_element("name", "column").get_attribute("value") == "CPU"

        click(browser, "a.entry", "web/0")
        sees(browser, "Incident 1")
        assert browser.current_url.endswith("/#web/0?incident=1")
        assert texts(browser, "figcaption") == ["cpu", "latency"]
        assert max(float(label or 0) for label in texts(browser, ".dygraph-axis-label-y")) < 2000
        tops = browser.execute_script("return ['figure', '#chart', '.spectrum'].map((each) => "
                                      "document.querySelector(each).getBoundingClientRect().top)")
        assert tops == sorted(tops)
        click(browser, "h3 a", "03:10:00")
        wait_until(lambda: texts(browser, "figcaption") == ["latency", "cpu"])
        readings = browser.execute_script(
            "return [...document.querySelector('figure').querySelectorAll('title')]"
            ".map((each) => each.textContent)")
        value, low, high = map(float, re.fullmatch(
            r"2026-03-02 03:10:00: (.*), expected (.*) to (.*)", readings[24]).groups())
        assert value == pytest.approx(4 * host(0, 900)[760, LATENCY], rel=0.01)
        assert low < value / 4 < high < value

        click(browser, "a", "What else happened then?")
        wait_until(lambda: len(texts(browser, "a.entry")) == 3)
        click(browser, "a.entry", "web/1")
        click(browser, "a", "Compare with its peers")
        sees(browser, "1 odd one among 8 streams")
        assert texts(browser, "article h3") == ["web/7"] and texts(browser, "td")[0] == HOSTILE
        browser.set_window_size(360, 700)
        for page, words in ("/peers?prefix=db", "Cannot compare"), ("/timeline", "together"), \
                ("web/0?incident=9", "no incident 9"):
            browser.get(f"http://{server.http}/#{page}")
            sees(browser, words)
            wait_until(lambda: browser.execute_script(
                "return document.documentElement.scrollWidth <= window.innerWidth"))
        assert not texts(browser, "img")
        assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_a_token_sees_no_timeline_or_peers_beyond_its_prefix(tmp_path):
    (tmp_path / "tokens").write_text(f"{TOKEN} read ours/\n")
    rows = host(0)
    rows[200:203, LATENCY] *= 4
    with Server(http=True) as server:
        for name in "ours/a", "ours/b", "ours/c", "theirs/a":
            start(stub_for(server), name, rows)
        server.stop()
        server.flags += ["--tokens", tmp_path / "tokens"]
        server.start()
        bearer = {"Authorization": f"Bearer {TOKEN}"}
        for path in "/dashboard/timeline", "/dashboard/peers":
            answer = fetch(server.http, path, headers=bearer).text
            assert "ours/c" in answer and "theirs" not in answer
            assert fetch(server.http, path).code == 401
        assert fetch(server.http, "/dashboard/peers?prefix=theirs", headers=bearer).code == 403
        assert fetch(server.http, "/dashboard/timeline?since=x", headers=bearer).code == 400


def test_it_asks_for_a_token(browser, tmp_path):
    (tmp_path / "tokens").write_text(f"{TOKEN} read\n")
    with Server("--tokens", tmp_path / "tokens", http=True) as server:
        browser.get(f"http://{server.http}/")
        sees(browser, "needs a token")
        for token, words in ("wrong", "does not know that token"), (TOKEN, "No streams"):
            browser.find_element("id", "token").send_keys(token + "\n")
            sees(browser, words)


def test_incidents_are_worded_as_sketchctl_words_them(browser, table):
    rows = np.random.default_rng(0).normal(size=(2000, 40))
    rows[1500:1504, 0] += 15
    rows[1502:1504, 1] += 200
    rows[1700:1704, 2] += 200
    rows[1703:1706, 3] += 30
    rows[1900] += 9
    with Server(http=True) as server:
        server.ctl("create", "s")
        server.ctl("push", "s", table(rows, header=",".join(f"m{j}" for j in range(40))))
        browser.get(f"http://{server.http}/")
        sentences = browser.execute_script("return arguments[0].map(problemText)",
                                           server.info("s")["recent_incidents"])
        printed = server.ctl("info", "s").stdout
    assert all(f": {sentence}; peak score" in printed for sentence in sentences)
    for phrase in "is spread over", "moved first", "later also":
        assert phrase in " ".join(sentences)

    header = (ROOT / "client/common/incident_words.h").read_text()
    kinds = dict(re.findall(r'(KIND_\w+):\s+return "(.*)"', header))
    assert set(kinds) == set(api.TopColumn.Kind.keys()) - {"KIND_UNSPECIFIED"}
    for kind, words in kinds.items():
        spelt = kind.removeprefix("KIND_").lower().replace("_", "-")
        assert browser.execute_script("return kindText({kind: arguments[0]})", spelt) == words
