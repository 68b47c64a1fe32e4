"""Headless Chromium, which can reach nothing but loopback."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any, Iterator

import pytest


@contextlib.contextmanager
def chromium(profile: Path) -> Iterator[Any]:
    driver = shutil.which("chromedriver") or pytest.skip("chromedriver is not installed")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking",
                 "--disable-component-update", "--disable-sync", "--disable-quic",
                 "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 f"--user-data-dir={profile / 'profile'}", "--window-size=1200,900",
                 *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(flag)
    with webdriver.Chrome(service=webdriver.chrome.service.Service(driver),
                          options=options) as browser:
        yield browser
