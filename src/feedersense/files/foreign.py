"""Formats that we do not read: name each for what it is, and say what to do."""

import re
from pathlib import Path

from feedersense.errors import InputError

_HEAD = 100_000  # bytes or characters that are looked at
_AS_CSV = "save it as CSV or .xlsx"
_AS_MODEL = (
    "from the program that made it, export the model to OpenDSS, or export its sections as a "
    "branch list (see docs/branches.md)"
)
# A MATPOWER case has no switches, so its devices must be assumed.
FROM_MATPOWER = (
    "install pandapower and matpowercaseframes, read the .m or .mat case with "
    "pandapower.converter.matpower.from_mpc, save it with pandapower.to_json, and give that file "
    "with --assume-fuses"
)

_BINARY = (
    (rb"PAR1", "a Parquet file", "in Python pass pandas.read_parquet(file), or save that as CSV"),
    (rb"ARROW1|FEA1", "a Feather file", "in Python pass pandas.read_feather(file), or save as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted Excel workbook", _AS_CSV),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file (.ods)", _AS_CSV),
    (rb"....Standard (?:Jet|ACE) DB", "an Access database, such as CYME's or Synergi's", _AS_MODEL),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", f"if it is a MATPOWER case, {FROM_MATPOWER}"),
    (rb"SQLite format 3\0", "a SQLite database", "export the table as CSV"),
    (rb"\x89HDF\r\n", "an HDF5 file", "export the table as CSV"),
    (rb"%PDF-\d", "a PDF document", "ask for the same data as CSV or .xlsx"),
    (
        rb"\x80[\x02-\x05][\x95c}(]",
        "a Python pickle",
        "it could run code; save it as JSON",
    ),
    (rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "an archive", "unpack it first"),
)
_TEXT = (
    (r"naesb\.org/espi", "Green Button XML", "download the same data as CSV"),
    (r"iec\.ch/TC57|<cim:", "a CIM model", _AS_MODEL),
    (r"^CYM\w*_VERSION\s*=|^FORMAT_(?:SECTION|NODE)\s*=|<Cyme\b", "a CYME model", _AS_MODEL),
    (r"\A[^\n]*(?:MILSOFT|WindMil)", "a Milsoft WindMil model", _AS_MODEL),
    (r"^\s*(?:function\s+mpc\s*=|mpc\.bus\s*=)", "a MATPOWER case", FROM_MATPOWER),
    (r"END OF BUS DATA", "a PSS/E case", _AS_MODEL),
    (r"^\$\$General;", "a PowerFactory DGS export", _AS_MODEL),
    (r'"application"\s*:\s*"gridlabd"', "GridLAB-D's JSON", "give the .glm model"),
    (r'\A\s*\{.{0,200}"FeatureCollection"', "GeoJSON", "export its lines as a branch list"),
    (r"\A\s*<(?:!doctype html|html|table)\b", "a web page, whatever its name", _AS_CSV),
    (r"\A\s*<\?xml", "XML", f"if it is a table, {_AS_CSV}"),
)
_SUFFIXES = {".std": "WindMil", ".seq": "WindMil", ".wm": "WindMil", ".sxst": "CYME"}


def refuse_binary(raw: bytes, path: Path) -> None:
    for sign, what, advice in _BINARY:
        if re.match(sign, raw[:_HEAD], re.DOTALL):
            raise _refusal(what, advice, path)


def refuse_text(content: str, path: Path) -> None:
    """Only for a text that could not be read, since a model's comments may hold any of these."""
    for sign, what, advice in _TEXT:
        if re.search(sign, content[:_HEAD], re.IGNORECASE | re.MULTILINE | re.DOTALL):
            raise _refusal(what, advice, path)
    if maker := _SUFFIXES.get(path.suffix.lower()):
        raise _refusal(f"by its name a {maker} model", _AS_MODEL, path)


def _refusal(what: str, advice: str, path: Path) -> InputError:
    return InputError(f"this is {what}, which is not read; {advice}", path)
