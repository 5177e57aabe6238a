"""Taking serialised messages while other threads go on running.

rclpy holds Python's lock while it copies a message twice, which for the largest map outlasts a
tick's period. ctypes lets go of that lock, so here ROS's C library is called directly.
"""

import ctypes
import functools
import weakref
from typing import Any


class _Allocator(ctypes.Structure):
    _fields_ = (("functions", ctypes.c_void_p * 4), ("state", ctypes.c_void_p))


class _Bytes(ctypes.Structure):
    """``rcutils_uint8_array_t``"""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("size", ctypes.c_size_t),
        ("room", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


@functools.cache
def _library() -> Any:
    try:
        library = ctypes.CDLL("librcl.so")
    except OSError:  # not Linux
        return None
    library.rcutils_get_default_allocator.restype = _Allocator
    return library


def take_bytes(subscription: Any) -> bytes | memoryview | None:
    """The next message of ``subscription``, if there is one."""
    rcl = _library()
    with subscription.handle:
        if rcl is None:
            taken = subscription.handle.take_message(subscription.msg_type, True)
            return taken[0] if taken else None
        message = _Bytes(allocator=rcl.rcutils_get_default_allocator())
        handle, place = ctypes.c_void_p(subscription.handle.pointer), ctypes.byref(message)
        if rcl.rcl_take_serialized_message(handle, place, None, None):
            rcl.rcutils_uint8_array_fini(place)
            rcl.rcutils_reset_error()
            return None
    data = (ctypes.c_ubyte * message.size).from_address(message.data)
    weakref.finalize(data, rcl.rcutils_uint8_array_fini, place)
    return memoryview(data).cast("B").toreadonly()
