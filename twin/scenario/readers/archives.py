"""The members of a zip file, held to the limits on size. Nothing is unpacked to disk."""

import io
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from twin.core import limits
from twin.core.errors import InputError
from twin.scenario.problems import too_many
from twin.scenario.readers.input_files import File, too_large

ZIP = b"PK\x03\x04"
MOST_MEMBERS = 10_000


def member_names(file: File) -> list[str]:
    """Less folders, and the shadow files that macOS adds."""
    with _opened(file) as archive:
        names = archive.namelist()
    return [name for name in names if (last := name.rpartition("/")[2]) and last[:2] != "._"]


def unzipped(file: File, names: Collection[str]) -> dict[str, bytes]:
    """The bytes of the named members."""
    with _opened(file) as archive:
        members = [archive.getinfo(name) for name in names]
        if sum(each.file_size for each in members) > limits.MAX_FILE_BYTES:
            raise file.place.error(f"unpacked, it is {too_large()}")
        # Only for these methods does zipfile stop unpacking at the size that it is asked for.
        bounded = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if any(each.flag_bits & 1 or each.compress_type not in bounded for each in members):
            raise file.place.error("it has a password or an unusual compression; unpack it first")
        return {each.filename: archive.open(each).read(each.file_size + 1) for each in members}


@contextmanager
def _opened(file: File) -> Iterator[zipfile.ZipFile]:
    if file.data.count(b"PK\x01\x02") > MOST_MEMBERS:
        raise file.place.error(too_many(MOST_MEMBERS, "members", "unpack it first"))
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            yield archive
    except InputError:
        raise
    except Exception:  # zipfile and zlib raise many unrelated types
        cause = "this zip file (xlsx, KMZ or other) is damaged or cut short; copy it again"
        raise file.place.error(cause) from None
