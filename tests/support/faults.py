"""Generated metrics with the faults that people on call meet, and what each should raise."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

import numpy as np

from support.oracle import Array
from support.programs import scan

STEP_SECONDS = 600
DAY = 86_400 // STEP_SECONDS
START = 1_767_571_200  # A Monday's midnight.


@dataclass
class Fault:
    rows: range
    columns: str  # A pattern for the column that is named first.
    delay: int = 2  # How many of its rows may pass before the first flag.
    lasting: bool = True  # One incident covers the rest of it, and then closes.


@dataclass
class Shop:
    """Web servers whose traffic peaks each afternoon, and a database."""

    random: np.random.Generator
    columns: dict[str, Array] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    harmless: list[int] = field(default_factory=list)  # Rows that look odd, and are not.
    learnt_by: int = 0  # Incidents before this row are excused.

    def run(self, days: int = 9, servers: int = 4,
            demand: Callable[[Array], Array] = np.ones_like) -> None:
        rows = np.arange(days * DAY, dtype=float)
        traffic = (3 + np.sin(2 * np.pi * (rows / DAY - 0.4)) * 1.6) * demand(rows)
        for server in range(servers):
            for name, base, gain, noise in (("requests", 0, 90, 7), ("cpu", 4, 11, 1.2),
                                            ("wait_ms", 50, 4, 2), ("cache_mb", 900, 0, 9)):
                mean = base + gain * traffic
                self.columns[f"web{server}.{name}"] = self.random.normal(mean, noise)
        self.columns["db.writes"] = self.random.normal(40, 3, len(rows))

    def add(self, column: str, rows: range, change: Callable[[Array], object],
            delay: int = 2) -> None:
        part = self.columns[column][rows.start:rows.stop]
        part[:] = change(part)
        self.faults.append(Fault(rows, column, delay, len(rows) > 6))


def nothing(shop: Shop) -> None:
    shop.run()


def broken_relation(shop: Shop) -> None:
    shop.run(servers=8,
             demand=lambda rows: np.asarray(1 + np.sin(rows / 5) * np.sin(rows / 13) / 3))
    shop.add("web2.cpu", range(1000, 1020), lambda cpu: cpu - 13)


def faults_after_garbage(shop: Shop) -> None:
    shop.run()
    shop.add("web0.wait_ms", range(200, 201), lambda _: 2.0**63)
    shop.add("web0.wait_ms", range(500, 504), lambda wait: wait * 50)
    shop.add("web0.wait_ms", range(1100, 1110), lambda wait: wait * 1.6)


def failed_counter_reading(shop: Shop) -> None:
    shop.run()
    shop.add("web1.requests", range(1000, 1015), lambda _: 0)
    total = np.cumsum(np.round(shop.columns.pop("web1.requests") * STEP_SECONDS))
    total[400] = 0
    shop.columns["web1.requests_total"] = total
    shop.harmless += [400, 401]


def wrapping_counter(shop: Shop) -> None:
    shop.run()
    shop.add("db.writes", range(1000, 1010), lambda writes: writes * 2)
    shop.columns["db.writes"] = np.cumsum(np.round(shop.columns["db.writes"] * 4e6)) % 2**32


def outage(shop: Shop) -> None:
    shop.run()
    shop.add("web3.requests", range(900, 1030), lambda _: 0)


def slower_release(shop: Shop) -> None:
    shop.run(days=12)
    shop.columns["web0.wait_ms"][600:] += 70
    shop.faults.append(Fault(range(600, 600 + DAY + 2), "web0.wait", lasting=False))
    shop.add("web0.wait_ms", range(1600, 1605), lambda wait: wait + 70)


def leak(shop: Shop) -> None:
    shop.run()
    shop.add("web1.cache_mb", range(1180, 9 * DAY), lambda size: size + 2 * np.arange(len(size)),
             delay=35)


def small_shift(shop: Shop) -> None:
    shop.run(days=14)
    shop.add("db.writes", range(1800, 1900), lambda writes: writes + 7, delay=25)


def stuck_value(shop: Shop) -> None:
    shop.run()
    shop.add("db.writes", range(900, 1000), lambda _: 41.5, delay=20)


def nightly(shop: Shop, skipped_day: int = -1) -> None:
    shop.run(days=16)
    shop.learnt_by = 4 * DAY
    for day in set(range(16)) - {skipped_day}:
        shop.columns["db.writes"][day * DAY + 13:][:2] += 150
        shop.harmless += [day * DAY + 13] if day >= 4 else []


def job_at_the_wrong_hour(shop: Shop) -> None:
    nightly(shop)
    shop.add("db.writes", range(14 * DAY + 90, 14 * DAY + 92), lambda writes: writes + 150)


def missed_job(shop: Shop) -> None:
    nightly(shop, skipped_day=13)
    shop.faults.append(Fault(range(13 * DAY + 13, 13 * DAY + 19), "db.writes", 4, lasting=False))


def quiet_afternoon(shop: Shop) -> None:
    rows = range(11 * DAY + 80, 11 * DAY + 110)
    shop.run(days=13,
             demand=lambda row: 1 - np.clip(row - rows.start, 0, 8) / 16 * (row < rows.stop))
    shop.faults.append(Fault(rows, "requests|cpu", delay=8))


def working_day_like_a_weekend(shop: Shop) -> None:
    day = 31
    shop.run(days=36,
             demand=lambda row: np.where((row // DAY % 7 > 4) | (row // DAY == day), 0.5, 1))
    shop.learnt_by = 21 * DAY
    shop.faults.append(Fault(range(day * DAY, (day + 1) * DAY + 30), "requests|cpu", 40, False))
    shop.harmless += [day * DAY + 90 for day in (26, 27, 28)]


def errors_among_rare_ones(shop: Shop) -> None:
    shop.run()
    for name in "abcdef":
        shop.columns[f"errors.{name}"] = (shop.random.random(9 * DAY) < 0.002) * 1.0
    shop.learnt_by = 3 * DAY
    shop.add("errors.a", range(1100, 1120), lambda part: shop.random.poisson(20, len(part)))


def first_errors(shop: Shop) -> None:
    shop.run()
    shop.columns["errors"] = np.zeros(9 * DAY)
    shop.add("errors", range(1100, 1130), lambda part: shop.random.poisson(20, len(part)) / 1e9)


def one_column_of_many(shop: Shop) -> None:
    shop.run(servers=150)
    shop.add("web99.wait_ms", range(1200, 1212), lambda wait: wait + 20)


CASES = [nothing, broken_relation, faults_after_garbage, failed_counter_reading, wrapping_counter,
         outage, slower_release, leak, small_shift, stuck_value, job_at_the_wrong_hour, missed_job,
         quiet_afternoon, working_day_like_a_weekend, errors_among_rare_ones, first_errors,
         one_column_of_many]


def mistakes(case: Callable[[Shop], None], seed: int, path: Path, *flags: str) -> list[str]:
    """Scans the case, which it writes to `path`, and says what is wrong with the result."""
    shop = Shop(np.random.default_rng(seed))
    case(shop)
    rows = len(shop.columns["db.writes"])
    np.savetxt(path, np.transpose([START + STEP_SECONDS * np.arange(rows), *shop.columns.values()]),
               fmt="%.11g", delimiter=",", header=",".join(["time", *shop.columns]), comments="")
    scores = scan(path, "--incidents", *flags)
    flagged, incident = scores["anomaly"] == 1, np.nan_to_num(scores["incident"])
    blamed = scores.text("top_columns")
    found = [f"harmless row {row} is flagged" for row in shop.harmless if flagged[row]]
    healthy = np.arange(rows) >= shop.learnt_by
    for fault in shop.faults:
        start, stop = fault.rows.start, fault.rows.stop
        healthy[start:stop + 15] = False
        early = start + np.flatnonzero(flagged[start:start + fault.delay + 1])
        named = [row for row in early if re.search(fault.columns, blamed[row].split("|")[0])]
        if not named:
            found.append(f"the fault at row {start} is missed, or blamed on another column")
        elif fault.lasting and (incident[named[0]:stop] != incident[named[0]]).mean() > 0.1:
            found.append(f"the incident at row {start} closes too soon")
        elif fault.lasting and stop + 25 < rows and incident[stop + 25] == incident[named[0]]:
            found.append(f"the incident at row {start} outlasts its fault")
    if len(set(incident[healthy]) - {0}) > 2 + rows // 700 or (incident[healthy] > 0).mean() > 0.03:
        found.append("there are too many incidents in healthy rows")
    return found
