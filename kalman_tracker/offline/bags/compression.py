"""Unpack as much as is there. A stream that stops early still gives its finished blocks."""

import bz2
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_LARGEST_PIECE = 2**24


def unpack_stream(method: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield unpacked pieces. Raises ValueError at damage, and EOFError if the end is missing."""
    decompressor = _DECOMPRESSORS[method]()
    for piece in pieces:
        while piece or not (decompressor.eof or decompressor.needs_input):
            if decompressor.eof:
                decompressor = _DECOMPRESSORS[method]()
            try:
                unpacked = decompressor.decompress(piece, _LARGEST_PIECE)
            except (zstd.ZstdError, RuntimeError, OSError) as error:
                raise ValueError(error) from None
            yield unpacked
            piece = (decompressor.unused_data or b"") if decompressor.eof else b""
    if not decompressor.eof:
        raise EOFError


def unpack(method: str, data: bytes) -> bytes:
    """Return what a chunk or a message holds, or nothing if it is damaged."""
    if method in ("", "none"):
        return data
    pieces = []
    try:
        for piece in unpack_stream(method, [data]):
            pieces.append(piece)
    except EOFError:
        pass
    except (KeyError, ValueError):
        return b""
    return b"".join(pieces)
