"""The header and trailer of a flow, which show whether it arrived whole."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from settlewatch_ingest import text
from settlewatch_ingest.outcomes import UnreadableError, printable, quoted
from settlewatch_ingest.sources import Source

log = logging.getLogger("settlewatch.ingest")


@dataclass(frozen=True)
class Envelope:
    """Where a family of flows keeps things in its header, counting after the record type."""

    trailer: str
    flow: int
    created: int
    recipient: int
    test_flag: int
    has_checksum: bool


ENVELOPES = {
    "AAA": Envelope("ZZZ", flow=1, created=3, recipient=7, test_flag=9, has_checksum=True),
    "ZHD": Envelope("ZPT", flow=2, created=7, recipient=6, test_flag=11, has_checksum=False),
}


@dataclass(frozen=True)
class Opening:
    envelope: Envelope
    flow: str
    """Such as S0142, without the version."""
    created: datetime
    recipient: str


def opening(source: Source) -> Opening:
    fields = next(line for line in text.lines(source) if line.strip()).strip().split("|")
    envelope = ENVELOPES[fields[0]]
    fields += [""] * 12
    stamp = fields[envelope.created]
    try:
        if len(stamp) != 14:
            raise ValueError
        created = datetime.strptime(stamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        raise UnreadableError(
            f"the creation time is {quoted(stamp)}: not yyyymmddhhmmss", 1
        ) from None
    if (flag := fields[envelope.test_flag]) not in ("", "OPER"):
        log.warning("%s is marked as test data (%s)", printable(source.name), quoted(flag))
    return Opening(envelope, fields[envelope.flow][:5].upper(), created, fields[envelope.recipient])


def verify(source: Source, envelope: Envelope) -> None:
    """Reads the whole file, and raises UnreadableError unless it matches its trailer."""
    lines = records = 0
    last = ""
    # The checksum is of bytes, and a name with an accent may have come in either encoding.
    sums = {"utf-8": 0, "cp1252": 0}
    for block in text.blocks(source):
        lines += len(block)
        found = list(filter(None, map(str.rstrip, block)))
        records += len(found)
        last = found[-1] if found else last
        if envelope.has_checksum:
            sums = {name: total ^ checksum(found, name) for name, total in sums.items()}
    kind, count, stated, *_ = [*last.strip().split("|"), "", ""]
    if kind != envelope.trailer:
        cause = (
            f"it is cut short: there is no {envelope.trailer} trailer to confirm its line count, "
            f"and it ends {quoted(last)}"
        )
        raise UnreadableError(cause, lines)
    if count.lstrip("0") != str(records):
        cause = f"the trailer's line count is {quoted(count)}, but the file has {records:,} lines"
        raise UnreadableError(cause, lines)
    totals = [total ^ checksum([last], name) for name, total in sums.items()]
    if envelope.has_checksum and stated.lstrip("0") not in [str(t).lstrip("0") for t in totals]:
        cause = f"the trailer's checksum is {quoted(stated)}, but the records give {totals[0]}"
        raise UnreadableError(cause, lines)


def checksum(records: list[str], encoding: str = "utf-8") -> int:
    """The XOR of every record's big-endian four-byte words, each record padded with zeros."""
    encoded = (record.encode(encoding, "replace") for record in records)
    padded = b"".join([record + bytes(-len(record) % 4) for record in encoded])
    return int(np.bitwise_xor.reduce(np.frombuffer(padded, ">u4")))
