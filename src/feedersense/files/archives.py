"""What is in a gzip or zip archive. It is unpacked in memory, and never onto the disk."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from feedersense.errors import InputError, LimitError

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
MAX_MEMBERS = 100_000


def gunzipped(raw: bytes, path: Path, limit: int) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            while part := file.read(1 << 24):
                if unpacked.write(part) and unpacked.tell() > limit:
                    raise LimitError(f"unpacked, it is over the limit of {limit:,} bytes", path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged: {error}", path) from None
    return unpacked.getvalue()


def unzipped(raw: bytes, path: Path, limit: int) -> dict[Path, bytes] | None:
    """Each file, named as if the archive were a folder. None if it is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if "[Content_Types].xml" in archive.namelist():
                return None
            members = [each for each in archive.infolist() if not _is_litter(each)]
            if len(members) > MAX_MEMBERS or sum(each.file_size for each in members) > limit:
                most = f"{limit:,} bytes or {MAX_MEMBERS:,} files"
                raise LimitError(f"unpacked, it is over the limit of {most}", path)
            if not members:
                raise InputError("the zip archive holds no file", path)
            return {Path(f"{path}/{each.filename}"): archive.read(each) for each in members}
    except InputError:
        raise
    except Exception as error:  # each way of packing has errors of its own
        raise InputError(
            f"the workbook or zip archive is damaged or encrypted: {error}"[:200], path
        ) from None


def _is_litter(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return member.is_dir() or any(part.startswith((".", "__MACOSX")) for part in parts[-1:])
