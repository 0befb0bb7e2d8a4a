"""The header and trailer of a flow, which show whether it arrived whole."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from settlewatch_ingest import text
from settlewatch_ingest.outcomes import BadFileError, quoted
from settlewatch_ingest.sources import Source

RECORDS = "AAA", "ZZZ", "ZHV", "ZHD", "ZPT"


def opening(source: Source) -> tuple[str, datetime, bool]:
    """Its flow, such as S0142, when it was created, and whether it is a test."""
    fields = source.top.partition("\n")[0].strip().split("|") + [""] * 12
    places = (1, 3, 9) if fields[0] == "AAA" else (2, 7, 11)
    flow, created, flag = (fields[place] for place in places)
    with suppress(ValueError):
        time = datetime.strptime(created * (len(created) == 14), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        return flow[:5].upper(), time, flag not in ("", "OPER")
    raise BadFileError(f"the creation time is {quoted(created)}: not yyyymmddhhmmss", 1)


def verify(source: Source) -> None:
    """Reads the whole file, and raises BadFileError unless it matches its trailer."""
    trailer = "ZZZ" if source.top.startswith("AAA") else "ZPT"  # Only the first has a checksum.
    line, last, records, total = 0, "", 0, 0
    # The checksum is of the bytes as they were sent, which was not in UTF-16.
    encoding = "cp1252" if source.encoding == "cp1252" else "utf-8"
    for block in text.blocks(source, 2**18):
        if body := block.text.rstrip():
            line = block.numbers[-1] + 1 - block.text.count("\n", len(body))
            last = body.rpartition("\n")[2]
            records += len(block.numbers) - len(re.findall(r"\n(?=[^\S\n]*\n)", f"\n{block.text}"))
        if trailer == "ZZZ":
            total ^= _checksum([record.rstrip() for record in body.split("\n")], encoding)
    kind, counted, stated, *_ = [*last.strip().split("|"), "", ""]
    if kind != trailer:
        cause = f"it is cut short: there is no {trailer} trailer to confirm its line count"
        raise BadFileError(f"{cause}, and it ends {quoted(last)}", line)
    if counted.lstrip("0") != str(records):
        cause = f"the trailer's line count is {quoted(counted)}, but the file has {records:,} lines"
        raise BadFileError(cause, line)
    total ^= _checksum([last], encoding)
    if trailer == "ZZZ" and stated.lstrip("0") != str(total).lstrip("0"):
        cause = f"the trailer's checksum is {quoted(stated)}, but the records give {total}"
        raise BadFileError(cause, line)


def _checksum(records: list[str], encoding: str) -> int:
    """The XOR of every record's big-endian four-byte words, each record padded with zeros."""
    encoded = (record.encode(encoding, "replace") for record in records)
    padded = b"".join([record + bytes(-len(record) % 4) for record in encoded])
    return int(np.bitwise_xor.reduce(np.frombuffer(padded, ">u4")))
