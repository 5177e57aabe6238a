"""Messages read straight from their bytes, with the fields that rclpy would give them.

rclpy builds every part of a message before it returns, and no command is sent meanwhile. Here
arrays are views of the bytes, and a message's last list is decoded only as it is walked.
"""

import re
import struct
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ccrh_planner.errors import InputError

BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # how plain CDR begins
MAX_NESTED = 1000  # items in a list within a list
# The fields of a type such as ``std_msgs/Header``, as ``get_fields_and_field_types`` gives them.
Fields: TypeAlias = Callable[[str], Mapping[str, str]]
# Takes the bytes and a place in them, and gives a value and the place after it.
_Read: TypeAlias = Callable[[memoryview, int], tuple[Any, int]]

_CODES = {"boolean": "?", "octet": "B", "float": "f", "double": "d"}
_CODES |= {"int8": "b", "int16": "h", "int32": "i", "int64": "q"}
_CODES |= {"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"}
_LIST = re.compile(r"sequence<(.+?)(?:, \d+)?>|(.+)\[(\d+)\]")
_CUT_SHORT = (KeyError, ValueError, struct.error)


class Items:
    """A list of messages, each decoded when its turn comes."""

    def __init__(self, read: _Read, body: memoryview, start: int, count: int) -> None:
        self._read, self._body, self._start, self._count = read, body, start, count

    def __len__(self) -> int:
        return self._count

    @property
    def nbytes(self) -> int:
        return len(self._body) - self._start

    def __iter__(self) -> Iterator[Any]:
        at = self._start
        for _ in range(self._count):
            try:
                item, at = self._read(self._body, at)
            except InputError:
                raise
            except _CUT_SHORT as error:
                raise InputError("the message is cut short") from error
            yield item


def decoder(name: str, fields: Fields) -> Callable[[bytes], Any]:
    """Reads serialised messages of the type ``name``.

    A list of messages that hold only one kind of number, such as poses, becomes an array with a
    row for each.
    """
    readers = {
        start: _Compiler(order, fields).message(name.replace("/msg/", "/"), is_whole=True)
        for start, order in BYTE_ORDERS.items()
    }

    def decode(data: bytes | memoryview) -> Any:
        try:
            return readers[bytes(data[:2])](memoryview(data)[4:], 0)[0]
        except _CUT_SHORT as error:
            raise InputError(f"expected a whole {name} in plain CDR") from error

    return decode


class _Compiler:
    """Makes the reader of each type. Every number is aligned to its own size."""

    def __init__(self, order: str, fields: Fields) -> None:
        self._order, self._fields = order, fields
        self._count = self._numbers("I", 1, lambda values: values[0])

    def message(self, name: str, is_whole: bool = False) -> _Read:
        fields = self._fields(name)
        kinds = set(fields.values())
        if len(kinds) == 1 and (code := _CODES.get(kinds.pop())):
            record: Any = namedtuple("Record", list(fields))  # type: ignore[misc]
            return self._numbers(code, len(fields), record._make)
        parts = [
            (field, self._field(kind, is_whole and index == len(fields)))
            for index, (field, kind) in enumerate(fields.items(), 1)
        ]

        def read(body: memoryview, at: int) -> tuple[Any, int]:
            values = {}
            for field, part in parts:
                values[field], at = part(body, at)
            return SimpleNamespace(**values), at

        return read

    def _field(self, kind: str, is_last: bool = False) -> _Read:
        if match := _LIST.fullmatch(kind):
            return self._list(match[1] or match[2], int(match[3] or 0), is_last)
        if kind in _CODES:
            return self._numbers(_CODES[kind], 1, lambda values: values[0])
        return self.message(kind) if "/" in kind else self._text

    def _numbers(self, code: str, count: int, make: Callable[[Any], Any]) -> _Read:
        layout, mask = struct.Struct(self._order + code * count), struct.calcsize(code) - 1

        def read(body: memoryview, at: int) -> tuple[Any, int]:
            at = (at + mask) & ~mask
            return make(layout.unpack_from(body, at)), at + layout.size

        return read

    def _text(self, body: memoryview, at: int) -> tuple[str, int]:
        length, at = self._count(body, at)
        return str(body[at : at + length], errors="replace").rstrip("\0"), at + length

    def _list(self, kind: str, fixed: int, is_last: bool) -> _Read:
        codes, item = self._flatten(kind), self._field(kind)
        is_array = len(set(codes)) == 1 and codes[0] in _CODES.values()
        number = np.dtype(self._order + codes[0]) if is_array else None
        shape = (-1,) if kind in _CODES else (-1, len(codes))

        def read(body: memoryview, at: int) -> tuple[Any, int]:
            count, at = (fixed, at) if fixed else self._count(body, at)
            if number is not None:
                at += -at % number.itemsize if count else 0
                array = np.frombuffer(body, number, count * len(codes), at)
                return array.reshape(shape), at + array.nbytes
            if is_last:
                return Items(item, body, at, count), at
            if count > MAX_NESTED:
                raise InputError(f"{count} items of {kind}, but the limit is {MAX_NESTED}")
            items = []
            for _ in range(count):
                value, at = item(body, at)
                items.append(value)
            return items, at

        return read

    def _flatten(self, kind: str) -> list[str]:
        """The codes of a type's numbers in order, with the type's name for any other part."""
        if "/" in kind and not _LIST.fullmatch(kind):
            return [code for part in self._fields(kind).values() for code in self._flatten(part)]
        return [_CODES.get(kind, kind)]
