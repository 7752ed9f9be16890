"""Keeps glibc from holding on to what a solve has freed. With another C library this does nothing."""

import ctypes

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_OWN_PAGES_FROM_BYTES = 128 * 1024

_libc = ctypes.CDLL(None)
_is_glibc = hasattr(_libc, "gnu_get_libc_version")


def keep_small() -> None:
    """Call it before any thread starts."""
    if _is_glibc:
        _libc.mallopt(_M_ARENA_MAX, 1)
        _libc.mallopt(_M_MMAP_THRESHOLD, _OWN_PAGES_FROM_BYTES)  # left alone, it rises with each large block


def give_back() -> None:
    if _is_glibc:
        _libc.malloc_trim(0)
