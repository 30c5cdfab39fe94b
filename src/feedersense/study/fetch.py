"""Obtain one catalogued file. This is the only code in the package that uses the network."""

import hashlib
import http.client
import os
import re
import time
import urllib.error
import urllib.request
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path

from feedersense.errors import FeedersenseError, InputError
from feedersense.files.atomic import write_bytes

TIMEOUT_S = 30.0  # for each attempt
ATTEMPTS = 3
PAUSE_S = 2.0  # before the second attempt; it doubles after that
_LONGEST_WAIT_S = 120  # if a server asks for longer, we stop and say so
_MOST_BYTES = 50_000_000
_WORTH_RETRYING = {408, 429}  # and any error of the server's own


def obtain(url: str, sha256: str, target: Path, mirror: str | None = None) -> None:
    """Download `url`, or take the file of that name from `mirror`, a folder or a base URL.

    Nothing is written unless the checksum matches, and a file that is there is never replaced.
    """
    name = url.rpartition("/")[2]
    if mirror is None or mirror.startswith(("http://", "https://")):
        content = _download(url if mirror is None else f"{mirror.rstrip('/')}/{name}", sha256)
    else:
        source = Path(mirror).expanduser() / name
        try:
            content = source.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read it from the mirror: {error.strerror}", source) from None
        if fault := _mismatch(content, sha256):
            raise InputError(fault, source)
    if not os.path.lexists(target):
        write_bytes(target, content)


def _mismatch(content: bytes, sha256: str) -> str | None:
    found = hashlib.sha256(content).hexdigest()
    return None if found == sha256 else f"its SHA-256 is {found}, and the catalog has {sha256}"


def _download(url: str, sha256: str) -> bytes:
    fault: object = None
    asked_s = 0.0
    for attempt in range(ATTEMPTS):
        time.sleep(max(asked_s, PAUSE_S * 2 ** (attempt - 1)) if attempt else 0)
        asked_s = 0.0
        try:
            content = _get(url)
        except urllib.error.HTTPError as error:
            fault = error
            asked_s = _retry_after(error.headers.get("Retry-After", ""))
            if asked_s > _LONGEST_WAIT_S:
                fault = f"{error}, and the server asks us to wait {asked_s:,.0f} seconds"
                break
            if error.code < 500 and error.code not in _WORTH_RETRYING and not asked_s:
                break
        except (OSError, ValueError, http.client.HTTPException) as error:
            fault = error
        else:
            if (fault := _mismatch(content, sha256)) is None:
                return content
    raise FeedersenseError(
        f"cannot download {url}: {fault}; with a copy of the models, use "
        "`make reproduce MIRROR=FOLDER` or `feedersense study --mirror FOLDER`"
    )


def _retry_after(header: str) -> float:
    """The seconds that a server asks us to wait. It gives either those, or a date."""
    if re.fullmatch("[0-9]{1,30}", header.strip()):
        return float(header)
    try:
        until = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0.0
    return max(0.0, until.replace(tzinfo=until.tzinfo or UTC).timestamp() - time.time())


def _get(url: str) -> bytes:
    deadline = time.monotonic() + TIMEOUT_S
    content = bytearray()
    with urllib.request.urlopen(url, timeout=TIMEOUT_S) as response:
        while chunk := response.read1(1 << 16):
            content += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            if len(content) > _MOST_BYTES:
                raise ValueError("the file is far too large")
    return bytes(content)
