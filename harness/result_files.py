"""Result files, read so that two hosts given the same facts agree."""

import csv
from pathlib import Path

from settlewatch.runtime.holdings import EARLY_WARNINGS


def comparable_rows(path: Path) -> list[list[str]]:
    """As `Holdings.comparable`: of the early warnings, only those open now, undated."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    if path.name != "alerts.csv":
        return [header, *rows]
    kept = []
    for alert in (dict(zip(header, row, strict=True)) for row in rows):
        if alert["kind"] not in EARLY_WARNINGS:
            kept.append(alert)
        elif alert["status"] == "open":
            kept.append(alert | {"id": "", "date": "", "period": ""})
    return [header, *(list(alert.values()) for alert in kept)]
