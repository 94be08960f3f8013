"""Users' files as text, whatever their compression and encoding."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from telopde.io.atomic import AnyPath
from telopde.model import InputError, TooLargeError

MIB = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"


@contextmanager
def naming(path: AnyPath) -> Iterator[None]:
    """Put the file's name before any complaint that the block raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def require_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"it holds more than the limit of {limit // MIB:,} MiB; "
            "give a smaller file, with only the rows and columns needed"
        )


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """The content, unpacked if it is gzip. The limit holds before and after unpacking."""
    try:
        with Path(path).expanduser().open("rb") as file:
            require_size(os.fstat(file.fileno()).st_size, limit)
            content = _read_within(file, limit)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _read_within(gzip.GzipFile(fileobj=io.BytesIO(content)), limit)
    except (OSError, EOFError, zlib.error):
        raise InputError("its gzip data is damaged or cut short; copy it again") from None


def _read_within(file: io.BufferedIOBase, limit: int) -> bytes:
    content = io.BytesIO()
    while block := file.read(8 * MIB):
        content.write(block)
        require_size(content.tell(), limit)
    return content.getvalue()


def decode(content: bytes) -> str:
    """The text, with plain line ends and without byte-order marks."""
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError:
        text = content.decode(_code_page(content), "replace")
    text = text.rstrip("\0")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:MIB]):
        raise InputError("it is not text, or it is damaged; save it again as UTF-8 text")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a web page may keep its code fence.
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that is half of each digit and Latin letter.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _code_page(content: bytes) -> str:
    """A guess, which can change the spelling of a name but no digit."""
    head = content[:MIB]
    # Western text has lone accents, too few to guess from; other scripts have runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines() if not line.isascii()]
    guess = from_bytes(b"\n".join(lines[:200])).best()
    return guess.encoding if guess and "0,;\n".encode(guess.encoding) == b"0,;\n" else "cp1252"
