"""From a file as it arrived to plain Parquet or UTF-8 text. The content decides, not the name."""

import codecs
import hashlib
import io
import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, Literal

from xopen import xopen

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

Form = Literal["text", "parquet", "workbook"]

_CHUNK = 1 << 20
# A capital and a sign of Windows-1252 can pair up as UTF-8, but seldom as one of these letters.
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xd0\xd1][\x80-\xbf]|[\xe2-\xe8][\x80-\xbf]{2}")


@dataclass(frozen=True)
class Unpacked:
    path: Path
    form: Form
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    def open(self) -> BinaryIO:
        return self.path.open("rb")

    def held(self) -> "Held":
        return Held(self.path.read_bytes(), self.form, self.warnings)


@dataclass(frozen=True)
class Held:
    """A small file, unpacked and in memory."""

    content: bytes
    form: Form
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.content)

    def open(self) -> BinaryIO:
        return io.BytesIO(self.content)

    def written(self, folder: Path) -> Unpacked:
        (folder / "plain").write_bytes(self.content)
        return Unpacked(folder / "plain", self.form, self.warnings)


def hold(path: Path, most_bytes: int, settings: InputSettings) -> Held | None:
    """Return a regular file that is too small for any limit, if it needs no unpacking."""
    with suppress(OSError, UnicodeError):
        if path.is_file() and path.stat().st_size <= min(most_bytes, settings.max_line_bytes):
            content = path.read_bytes()
            if content.startswith(b"PAR1"):
                return Held(content, "parquet")
            if b"\0" not in content and _encoding(content, settings).startswith("utf-8"):
                content.decode()  # Raises unless it is UTF-8, which nothing compressed is.
                return Held(content.removeprefix(codecs.BOM_UTF8), "text")
    return None


def unpack(path: Path, scratch: Path, settings: InputSettings) -> Unpacked:
    """Return the file under a name in `scratch`, which no library can take for a glob."""
    try:
        plain = _decompressed(_linked(path, scratch / "arrived"))
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"{error.strerror}. Check the file and who may read it.") from None
    head = read_head(plain)
    if head.startswith(b"PAR1"):
        return Unpacked(plain, "parquet")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Unpacked(plain, "workbook")
    encoding = _encoding(head, settings)
    if b"\0" in head and not encoding.startswith(("utf-16", "utf-32")):
        raise InputError(
            "it holds NUL bytes, so it is not CSV, JSON Lines, Parquet or xlsx. Export it as one "
            "of them, with no padding."
        )
    if not encoding.startswith("utf-8") or not (line := _first_line_not_utf8(plain, settings)):
        return Unpacked(
            plain if encoding == "utf-8" else _as_utf8(plain, encoding, settings), "text"
        )
    if settings.encoding or encoding != "utf-8" or any(map(_UTF8_LETTER.search, chunks(plain))):
        raise InputError(
            f"line {line:,} is not UTF-8, though the file is otherwise. Save all of it in one "
            "encoding, or set input.encoding."
        )
    # Excel's own choice in the West. A few accents are too little for a detector to go by.
    warning = (
        f"line {line:,} is not UTF-8, so the file was read as Windows-1252. If its names look "
        "wrong, set input.encoding."
    )
    return Unpacked(_as_utf8(plain, "cp1252", settings), "text", (warning,))


@contextmanager
def unpacked_in(scratch: Path, path: Path, settings: InputSettings) -> Iterator[Unpacked]:
    """Yield the file unpacked in a folder of its own, which is then removed."""
    with TemporaryDirectory(dir=scratch) as folder:
        yield unpack(path, Path(folder), settings)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def digests(content: Unpacked | Held, sizes: Iterable[int]) -> dict[int, str]:
    """Return the SHA-256 of the file's first so many bytes, for each size, in one pass."""
    found, digest = {}, hashlib.sha256()
    with content.open() as file:
        for size in sorted(set(sizes)):
            while chunk := file.read(min(_CHUNK, size - file.tell())):
                digest.update(chunk)
            found[size] = digest.hexdigest()
    return found


def chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(_CHUNK), b"")


def line_too_long(settings: InputSettings) -> InputError:
    return InputError(
        f"a line is longer than {settings.max_line_bytes:,} bytes. Check that it is a log with "
        "one row a line, or raise input.max_line_bytes."
    )


def _linked(path: Path, link: Path) -> Path:
    """A pipe can be read only once, and Windows may allow no link, so those are copied."""
    with suppress(OSError):
        if path.is_file():
            link.symlink_to(path.resolve())
            return link
    with link.open("wb") as copy:
        copy.writelines(chunks(path))
    return link


def _decompressed(path: Path) -> Path:
    with path.open("rb") as packed, xopen(packed, "rb", threads=0) as content:
        if content is packed:
            return path
        try:
            with path.with_name("plain").open("wb") as plain:
                shutil.copyfileobj(content, plain, _CHUNK)
        except Exception as error:  # Each format's library has errors of its own.
            if getattr(error, "errno", None):
                raise
            raise InputError(f"it is cut short or damaged ({error}). Copy it again.") from None
    return path.with_name("plain")


def _encoding(head: bytes, settings: InputSettings) -> str:
    """What the first bytes show outranks the setting, so that one setting serves a mixed folder."""
    shown = json.detect_encoding(head)
    return codecs.lookup(settings.encoding or shown).name if shown == "utf-8" else shown


def _decoded(path: Path, encoding: str, settings: InputSettings) -> Iterator[str]:
    """Stop at an endless line, before anything tries to hold it."""
    unended = 0
    for text in codecs.iterdecode(chunks(path), encoding):
        end = text.rfind("\n") + 1 or text.rfind("\r") + 1
        unended = len(text) - end + (0 if end else unended)
        if unended > settings.max_line_bytes:
            raise line_too_long(settings)
        yield text


def _first_line_not_utf8(path: Path, settings: InputSettings) -> int | None:
    with suppress(UnicodeError):
        all(_decoded(path, "utf-8", settings))
        return None
    with path.open(encoding="utf-8", errors="replace") as file:
        return next(number for number, line in enumerate(file, 1) if "\ufffd" in line)


def _as_utf8(path: Path, encoding: str, settings: InputSettings) -> Path:
    try:
        with path.with_name("utf8").open("w", encoding="utf-8", newline="") as text:
            text.writelines(_decoded(path, encoding, settings))
    except UnicodeError:
        raise InputError(
            f"it is not valid {encoding}. Set input.encoding to its encoding, or save it as UTF-8."
        ) from None
    return path.with_name("utf8")
