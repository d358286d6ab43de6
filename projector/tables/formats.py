"""Files that are not tables of a kind that is read, so that the error can say what they are."""

import re

from ..errors import InputError

_UNPACK = "Unpack it first."
_RESAVE = "Open it in Excel, and save it as xlsx or CSV."
_FORMATS = [
    (rb"\x1f\x8b", "compressed with gzip", _UNPACK),
    (rb"BZh[1-9]1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|ALZ\x01|EGGA\x00|.{257}ustar[\x00 ]", "an archive", _UNPACK),
    (rb"%PDF-", "a PDF document", "Ask for the table as xlsx or CSV."),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS data set", "Export it as CSV."),
    (rb"SCDSA00|<## NASCA DRM|.{0,4}DRMONE", "encrypted by document security (DRM)", "Have it decrypted."),
]
_MARKUP = [
    (
        r"(?:<[?!].*)?<(?:!doctype html|html|head|meta|body|table|style|div)\b|mime-version:",
        "an HTML page, whatever its name",
        _RESAVE,
    ),
    (r"<\?xml|<workbook\b", "XML", _RESAVE),
    (r"""\[\s*[{\[]|\{\s*["']""", "JSON", "Export it as CSV."),
]


def refuse_other_format(start: bytes, source: str) -> None:
    """Refuse a file whose first bytes show another format."""
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1").lower()
    found = [said for mark, *said in _FORMATS if re.match(mark, start, re.DOTALL)]
    found += [said for mark, *said in _MARKUP if re.match(mark, text, re.DOTALL)]
    for what, remedy in found:
        raise InputError(f"{source} is {what}, and cannot be read as a table. {remedy}")


def refuse_other_text(lines: list[str], source: str) -> None:
    """Refuse lines of one length whose fields run together, as a mainframe writes them."""
    body = [line.rstrip("\n") for line in lines if line.strip()]
    body = body[1:-1] if len(body) > 4 else body  # the first and the last may be control records
    packed = all(re.search(r"(?<![\d.])\d{12}", line) and not re.search(r"[,;|\t]", line) for line in body)
    widths = {len(line) for line in body}, {len(line.encode("cp949", "replace")) for line in body}
    if body and packed and 1 in map(len, widths):
        raise InputError(
            f"{source} looks like fixed-width text, whose fields run together with no separator. "
            "Export it as CSV with a header, or cut it into columns with Excel's Text to Columns."
        )
