"""From a path to text: the one place that opens, unpacks and decodes."""

import codecs
import gzip
import io
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from twin.core import limits
from twin.scenario.problems import Place, closest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*(?:<\?xml[^>]*|#[^\n]*)coding\s*[:=]\s*["']?([-\w.]+)""")
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_USUAL_SIGNS = "°µ²€–—‘’“”«»…·×±\xa0"
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " "}
_SAMPLE_BYTES = 2**18
_CONTROL = re.compile("[\x01-\x08]")
_HOLE = re.compile(r"[^\x00\s,;|]\x00++[^\x00\s,;|]")
_STRAY = re.compile("[\udc80-\udcff]")
_STRAYS_AS_CP1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xdf\xa8]?[\xe0-\xff\xb8]+|[\xc0-\xdf\xa8]+")


@dataclass(frozen=True)
class File:
    """The unpacked bytes of a file."""

    data: bytes
    place: Place
    parsed: dict[object, Any] = field(default_factory=dict)
    """What readers have made of it, since many nodes may follow one file."""
    files: "Files" = field(default_factory=lambda: Files())
    """What opened it. A shapefile's sidecars and a zip's members count towards the same limit."""

    def text(self, encoding: str | None = None, fix: str = "set `encoding`") -> str:
        """The text, with plain line ends. ``fix`` says how a user can name the encoding."""
        if ("text", encoding) not in self.parsed:
            self.parsed["text", encoding] = self._decoded(encoding, fix)
        return str(self.parsed["text", encoding])

    def _decoded(self, encoding: str | None, fix: str) -> str:
        encoding = self._marked_encoding() or encoding
        mended = None if encoding else self._mended_utf8()
        encoding = encoding or ("utf-8" if mended else self.inferred_encoding(fix))
        try:
            text = mended or self.data.decode(encoding)
        except LookupError:
            raise self.place.error(
                "no such encoding; use one like utf-8 or cp1252", "encoding", encoding
            ) from None
        except ValueError:
            raise self.place.error(f"this is not {encoding} text; save it as UTF-8") from None
        for odd, usual in _INVISIBLE.items():
            text = text.replace(odd, usual)
        text = text.rstrip("\x00\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
        text = text.replace("\r", "\n")
        return self._without_padding(text) if "\x00" in text else text

    def _without_padding(self, text: str) -> str:
        """Loggers fill cells and rows out with NULs. Within a cell, they are a hole in the data."""
        if _CONTROL.search(text):
            raise self.place.error("this is not a text file; export it as text in UTF-8")
        if hole := _HOLE.search(text):
            line = text.count("\n", 0, hole.start()) + 1
            raise self.place.at(line).error("NUL bytes break this line; mend or remove it")
        return text.replace("\x00", "")

    def _marked_encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        even, odd = self.data[:400:2].count(0), self.data[1:400:2].count(0)
        if abs(even - odd) > len(self.data[:400]) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        return None

    def _mended_utf8(self) -> str | None:
        """The text, if it is UTF-8 but for a few letters that a Windows program added."""
        text = self.data.decode("utf-8", errors="surrogateescape")
        if text.isascii() or not _STRAY.search(text):
            return text
        sample = text[:_SAMPLE_BYTES]
        strays = len(_STRAY.findall(sample))
        if not 0 < 2 * strays <= len(re.findall(r"[^\x00-\x7f]", sample)) - strays + 1:
            return None
        self.place.warn("some letters are not UTF-8 and were read as cp1252; save it as UTF-8")
        return text.translate(_STRAYS_AS_CP1252)

    def inferred_encoding(self, fix: str = "set `encoding`") -> str:
        """The likeliest code page of bytes that are not UTF-8, with a warning."""
        if not self.data or (b"\x00" in self.data and re.search(rb"[\x01-\x08]", self.data)):
            return "utf-8"
        declared = _DECLARED.match(self.data[:200])
        if declared and not declared[1].lower().startswith(b"utf"):
            return declared[1].decode()
        start = max(0, next(re.finditer(rb"[\x80-\xff]", self.data)).start() - 100)
        sample = self.data[start : start + _SAMPLE_BYTES]
        words = _FOREIGN_WORD.findall(sample)
        page = _code_page(sample, words)
        example = words[0].decode(page, errors="replace")
        self.place.warn(
            f"not UTF-8, so it was read as {page}, which gives `{example}`; "
            f"if that is wrong, {fix} or save it as UTF-8"
        )
        return page


def _code_page(sample: bytes, words: list[bytes]) -> str:
    """Short Latin text misleads statistics, so there the first page that gives letters wins."""
    if any(re.search(rb"[\x80-\xff]{4}", word) for word in words):
        if all(_CYRILLIC_WORD.fullmatch(word) for word in words if len(word) > 3 and word[0] > 127):
            return "cp1251"
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_PAGES).best():
            return str(best.encoding)

    def oddness(page: str) -> int:
        text = b" ".join(words).decode(page, errors="replace")
        signs = sum(not (each.isalpha() or each in _USUAL_SIGNS + " ") for each in text)
        return signs + sum(
            word[1:] not in (word[1:].lower(), word[1:].upper()) for word in text.split()
        )

    return min(_LATIN_PAGES, key=oddness)


class Files:
    """Opens the files of one scenario, each once, and holds them to the limits on size."""

    def __init__(self) -> None:
        self._opened: dict[Path, File] = {}
        self._bytes = 0

    def open(self, path: Path) -> File:
        if path not in self._opened:
            place = Place(str(path), folder=path.parent)
            data = _unpacked(_read(path, place), place)
            self.count(len(data), place)
            self._opened[path] = File(data, place, files=self)
        return self._opened[path]

    def count(self, size: int, place: Place) -> None:
        """Adds bytes that were read or unpacked to the scenario's total."""
        self._bytes += size
        if self._bytes > limits.MAX_TOTAL_BYTES:
            raise place.error(
                "with this file the scenario reads more than the limit of "
                f"{limits.MAX_TOTAL_BYTES >> 20} MB; thin the files out"
            )


def find(name: str, folder: Path) -> Path:
    """The path that a scenario in the folder means. It may have been written on Windows."""
    path = folder / name.strip()
    try:
        path = folder / Path(name.strip()).expanduser()
        return path if path.exists() else Path(str(path).replace("\\", "/"))
    except (OSError, ValueError, RuntimeError):
        return path  # opening it will say what is wrong


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name too long, or a folder that may not be read
        return False


def too_large() -> str:
    return f"larger than the limit of {limits.MAX_FILE_BYTES >> 20} MB; thin it out"


def _read(path: Path, place: Place) -> bytes:
    try:
        if not path.exists():
            near = path.parent.is_dir() and closest(
                path.name, (each.name for each in path.parent.iterdir()), cutoff=0.75
            )
            fix = f"did you mean `{near}`?" if near else "paths start at the file that holds them"
            raise place.error(f"no such file; {fix}")
        if not path.is_file():
            raise place.error("this is a folder, pipe or device; name an ordinary file")
        with path.open("rb") as stream:
            data = stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise place.error(f"cannot be read ({error.strerror}); check the path") from None
    if len(data) > limits.MAX_FILE_BYTES:
        raise place.error(too_large())
    return data


def _unpacked(data: bytes, place: Place) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise place.error("the gzip file is damaged or cut short; copy it again") from None
    if len(data) > limits.MAX_FILE_BYTES:
        raise place.error(f"unpacked, it is {too_large()}")
    return data
