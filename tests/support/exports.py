"""Takes exports apart and puts them together, as state.proto describes them."""

import struct
import zlib
from typing import Any

from support.rpc import api

PREAMBLE = 12


def export(stub: Any, name: str) -> bytes:
    return b"".join(piece.data for piece in stub.ExportStream(api.ExportStreamRequest(name=name)))


def records_of(data: bytes) -> list[Any]:
    records, at = [], PREAMBLE
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        records.append(api.StateRecord.FromString(data[at + 8:at + 8 + length]))
        at += 8 + length
    return records


def with_records(data: bytes, records: list[Any]) -> bytes:
    """An export of the same format version as `data`."""
    pieces, checksum = [data[:PREAMBLE]], 0
    for record in records:
        payload = record.SerializeToString()
        checksum = zlib.crc32(payload, checksum)
        pieces += [struct.pack("<II", len(payload), checksum), payload]
    return b"".join(pieces)
