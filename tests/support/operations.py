"""Measures of alerts on the operations sets of the public data."""

import json
from pathlib import Path

import numpy as np

from support.detection import average_precision
from support.programs import scan

HEALTHY_SETS = ["spark-healthy", "vms-healthy"]
LABELLED_SETS = ["nezha", "sockshop", "petshop", "nab", "mscloud"]
MEASURES = ["AUPRC", "caught", "covered", "cause first", "flagged", "in incident", "false/1000"]


def measure_case(table: Path, *flags: str) -> list[float]:
    """The MEASURES of one file, with NaN for those that its labels do not allow."""
    labels = json.loads(table.with_suffix(".json").read_text())
    scores = scan(table, "--online", "--incidents", *flags)
    flagged, incident = scores["anomaly"] == 1, np.nan_to_num(scores["incident"])
    faults = [np.arange(first, last + 1) for first, last in labels["faults"]]
    faulty = np.isin(np.arange(len(flagged)), np.concatenate([[], *faults]))
    healthy = ~faulty & ~np.isnan(scores["anomaly"])
    opens = (incident > 0) & (np.diff(incident, prepend=0) != 0)
    quiet = [flagged[healthy].mean(), (incident[healthy] > 0).mean(), 1000 * opens[healthy].mean()]
    if not faults:
        return [np.nan] * 4 + quiet

    alarms = [rows[flagged[rows]] for rows in (fault[fault < len(flagged)] for fault in faults)]
    blamed = scores.text("top_columns")
    causes = labels.get("fault_causes") or ([labels["causes"]] if labels["causes"] else [])
    right = [len(rows) > 0 and any(part in blamed[rows[0]].split("|")[0] for part in parts)
             for rows, parts in zip(alarms, causes)]
    return [average_precision(-np.nan_to_num(scores["p_value"], nan=1), faulty),
            float(np.mean([len(rows) > 0 for rows in alarms])), (incident[faulty] > 0).mean(),
            sum(right) / len(right) if right else np.nan, *quiet]


def measure_set(folder: Path, *flags: str) -> dict[str, float]:
    """Each measure's mean over the set's files."""
    cases = [measure_case(table, *flags) for table in sorted(folder.glob("*.csv"))]
    return {name: np.nan if np.isnan(values).all() else float(np.nanmean(values))
            for name, values in zip(MEASURES, np.transpose(cases))}
