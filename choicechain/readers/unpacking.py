"""From a file as it arrived to plain Parquet or UTF-8 text. The content decides, not the name."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import re
import shutil
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, Literal

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Form = Literal["text", "parquet", "workbook"]

_CHUNK = 1 << 20
_DECOMPRESSORS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.GzipFile,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.ZstdFile,
    rb"BZh\d1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, zstd.ZstdError, lzma.LZMAError)
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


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
    """Return a regular file of up to this size, if it needs no unpacking."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > most_bytes:
            return None
        with path.open("rb", buffering=0) as file:
            content = file.read(status.st_size + 1)
    except OSError:
        return None
    if len(content) != status.st_size:
        return None
    if content.startswith(b"PAR1"):
        return Held(content, "parquet")
    if _needs_no_unpacking(content, settings):
        return Held(content.removeprefix(codecs.BOM_UTF8), "text")
    return None


def _needs_no_unpacking(content: bytes, settings: InputSettings) -> bool:
    is_odd = b"\0" in content or content.startswith((b"PK", b"BZh")) or content[1:4] == b"*M\x18"
    if is_odd or _declared_encoding(content[:4], settings) not in (None, "utf-8"):
        return False
    # A line that is too long covers one of these stretches.
    step = max(settings.max_line_bytes // 2, 1)
    if any(content.find(b"\n", end - step, end) < 0 for end in range(step, len(content), step)):
        return False
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def unpack(path: Path, scratch: Path, settings: InputSettings) -> Unpacked:
    """Return the file under a name in `scratch`, which no library can take for a glob."""
    plain = scratch / "plain"
    try:
        _decompress(path, plain, settings)
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"{error.strerror}. Check the file and who may read it.") from None
    head = read_head(plain)
    if head.startswith(b"PAR1"):
        return Unpacked(plain, "parquet")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Unpacked(plain, "workbook")
    encoding = _declared_encoding(head, settings)
    if b"\0" in head and not encoding:
        raise InputError("it is not CSV, JSON Lines, Parquet or xlsx. Export it as one of them.")
    warnings = []
    if encoding in (None, "utf-8"):
        line = _first_line_not_utf8(plain, settings)
        if line is None and not head.startswith(codecs.BOM_UTF8):
            return Unpacked(plain, "text")
        if line is None:
            encoding = "utf-8-sig"
        elif encoding or _has_utf8_letters(plain):
            raise InputError(
                f"line {line:,} is not UTF-8, though the file is otherwise. Save all of it in one "
                "encoding, or set input.encoding."
            )
        else:
            warnings.append(
                f"line {line:,} is not UTF-8, so the file was read as Windows-1252. If its names "
                "look wrong, set input.encoding."
            )
    text = scratch / "utf8"
    _write(text, _checked_lines(_as_utf8(plain, encoding or "cp1252"), settings))
    return Unpacked(text, "text", tuple(warnings))


@contextmanager
def unpacked_in(scratch: Path, path: Path, settings: InputSettings) -> Iterator[Unpacked]:
    """Yield the file unpacked in a folder of its own, which is then removed."""
    with TemporaryDirectory(dir=scratch) as folder:
        yield unpack(path, Path(folder), settings)


def read_head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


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


def _write(path: Path, content: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(content)


def _decompress(path: Path, plain: Path, settings: InputSettings) -> None:
    if path.exists() and not path.is_file():
        # A pipe can be read only once.
        piped = plain.with_name("piped")
        _write(piped, chunks(path))
        path = piped
    head = read_head(path)
    opener = next((way for magic, way in _DECOMPRESSORS.items() if re.match(magic, head)), None)
    if opener is None:
        try:
            plain.symlink_to(path.resolve())
        except OSError:
            shutil.copyfile(path, plain)
        return
    try:
        with opener(path) as file:
            is_binary = file.read(2) in (b"PA", b"PK")
            file.seek(0)
            content = iter(lambda: file.read(_CHUNK), b"")
            _write(plain, content if is_binary else _checked_lines(content, settings))
    except (OSError, *_DAMAGE) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(f"it is cut short or damaged ({error}). Copy it again.") from None


def _declared_encoding(head: bytes, settings: InputSettings) -> str | None:
    """A byte-order mark outranks the setting, so that one setting serves a mixed folder."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if head.startswith(mark):
            return encoding
    if settings.encoding:
        return codecs.lookup(settings.encoding).name.removesuffix("-sig")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _checked_lines(content: Iterable[bytes], settings: InputSettings) -> Iterator[bytes]:
    """Stop at an endless line, before anything tries to hold it."""
    unended = 0
    for chunk in content:
        end = chunk.rfind(b"\n")
        end = chunk.rfind(b"\r") if end < 0 else end
        unended = unended + len(chunk) if end < 0 else len(chunk) - end - 1
        if unended > settings.max_line_bytes:
            raise line_too_long(settings)
        yield chunk


def _first_line_not_utf8(path: Path, settings: InputSettings) -> int | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _checked_lines(chunks(path), settings):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        with path.open(encoding="utf-8", errors="replace") as file:
            return next(number for number, line in enumerate(file, 1) if "\ufffd" in line)
    return None


def _has_utf8_letters(path: Path) -> bool:
    """A capital and a sign of Windows-1252 can pair up as UTF-8, but seldom as a Latin letter."""
    letter = re.compile(rb"[\xc3-\xc5\xd0\xd1][\x80-\xbf]|[\xe2-\xe8][\x80-\xbf]{2}")
    return any(letter.search(chunk) for chunk in chunks(path))


def _as_utf8(path: Path, encoding: str) -> Iterator[bytes]:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while text := file.read(_CHUNK):
                yield text.encode()
    except UnicodeError:
        raise InputError(
            f"it is not valid {encoding}. Set input.encoding to its encoding, or save it as UTF-8."
        ) from None
