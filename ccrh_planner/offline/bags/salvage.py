"""Readable copies of bag files that are compressed, cut short or were never closed."""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.typesys.msg import normalize_msgtype

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MCAP_MAGIC = b"\x89MCAP0\r\n"
SQLITE_MAGIC = b"SQLite format 3\0"

_RECORD = struct.Struct("<BQ")  # an MCAP record's opcode and length
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 1, 2, 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_MAX_RECORD = 2**30


def expand(data: bytes) -> bytes:
    """A message, whether or not the bag compresses each one."""
    return bytes(zstd.decompress(data)) if data[:4] == ZSTD_MAGIC else data


def unzip(source: Path, target: Path) -> bool:
    """Decompress as much as there is. Returns whether that was all."""
    with zstd.open(source, "rb") as packed, target.open("wb") as stream:
        try:
            while block := packed.read1(2**16):
                stream.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def repair_mcap(source: Path, target: Path) -> None:
    """Copy the whole records, also those of a last chunk that is cut, and add a footer."""
    with source.open("rb") as damaged, target.open("wb") as stream:
        stream.write(damaged.read(len(MCAP_MAGIC)))
        for opcode, body in _whole_records(damaged):
            stream.write(_RECORD.pack(opcode, len(body)) + body)
        stream.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + MCAP_MAGIC)


def _whole_records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while len(head := stream.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(head)
        if opcode in (0, _DATA_END, _FOOTER) or length > _MAX_RECORD:
            return
        body = stream.read(length)
        if len(body) < length and opcode == _CHUNK:
            yield from _whole_records(io.BytesIO(_start_of_chunk(body)))
        elif len(body) == length and opcode in (_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK):
            yield opcode, body


def _start_of_chunk(body: bytes) -> bytes:
    # Two times, a size and a checksum; the compression's name; the records' length; the records.
    end = 32 + int.from_bytes(body[28:32], "little")
    compression, records = body[32:end], body[end + 8 :]
    if not compression:
        return records
    unpacker = lz4.frame.LZ4FrameDecompressor if compression == b"lz4" else zstd.ZstdDecompressor
    try:
        return bytes(unpacker().decompress(records))
    except (RuntimeError, zstd.ZstdError):
        return b""


def is_cut_database(path: Path) -> bool:
    """Whether an sqlite3 file is shorter than its header says. SQLite reads zeros for the rest."""
    with path.open("rb") as stream:
        header = stream.read(32)
    page, pages = (int.from_bytes(part, "big") for part in (header[16:18], header[28:]))
    return header.startswith(SQLITE_MAGIC) and path.stat().st_size < page * pages


def merge_journal(source: Path, target: Path) -> None:
    """Copy a database with the write-ahead log that a killed recorder left beside it."""
    shutil.copyfile(source, target)
    shutil.copyfile(f"{source}-wal", f"{target}-wal")
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA journal_mode = DELETE")


def repair_sqlite(source: Path, target: Path) -> None:
    """Copy each table's rows up to the first that is damaged."""
    uri = f"{source.resolve().as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as old, closing(sqlite3.connect(target)) as new:
        old.execute("PRAGMA writable_schema = ON")  # read on, though pages are missing
        for table in ("schema", "topics", "message_definitions", "messages"):
            query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ?"
            for (definition,) in old.execute(query, (table,)).fetchall():
                new.execute(definition)
                with suppress(sqlite3.DatabaseError):
                    for row in old.execute(f"SELECT * FROM {table} ORDER BY rowid"):
                        new.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
        # The last message may end in a page that is only partly there.
        new.execute("DELETE FROM messages WHERE id = (SELECT max(id) FROM messages)")
        new.execute("CREATE INDEX timestamp_idx ON messages (timestamp)")
        new.commit()


def repair_ros1(source: Path, target: Path) -> None:
    """Copy the whole messages of a ROS 1 bag that has no index, as ``rosbag reindex`` would."""
    links: dict[bytes, Any] = {}
    with source.open("rb") as damaged, Ros1Writer(target) as writer:
        damaged.readline(64)
        for header, body in _ros1_records(damaged):
            if header["op"] == _ROS1_CONNECTION and header["conn"] not in links:
                given = {key: value.decode() for key, value in _ros1_fields(body).items()}
                links[header["conn"]] = writer.add_connection(
                    header["topic"].decode(),
                    normalize_msgtype(given["type"]),
                    msgdef=given["message_definition"],
                    md5sum=given["md5sum"],
                    callerid=str(len(links)),  # the writer refuses two that are alike
                )
            elif header["op"] == _ROS1_MESSAGE and header["conn"] in links:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                writer.write(links[header["conn"]], seconds * 10**9 + nanoseconds, body)


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    def part() -> tuple[bytes, bool]:
        head = stream.read(4)
        length = min(int.from_bytes(head, "little"), _MAX_RECORD)
        data = stream.read(length)
        return data, len(head) == 4 and len(data) == length

    while True:
        (header, has_header), (body, is_whole) = part(), part()
        fields = _ros1_fields(header) if has_header else {}
        if fields.get("op") == _ROS1_CHUNK:
            unpackers = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}
            if unpacker := unpackers.get(fields.get("compression", b"")):
                try:
                    body = unpacker().decompress(body)
                except (OSError, RuntimeError):
                    return
            yield from _ros1_records(io.BytesIO(body))
        elif "op" in fields and is_whole:
            yield fields, body
        else:
            return


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, start = {}, 0
    while start + 4 < len(data):
        end = start + 4 + int.from_bytes(data[start : start + 4], "little")
        name, _, value = data[start + 4 : end].partition(b"=")
        fields[name.decode("latin-1")], start = value, end
    return fields
