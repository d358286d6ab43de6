"""Decide a text file's encoding by strict decoding. Statistical detectors misread short cp949 files."""

import codecs
import re
from collections import Counter
from typing import BinaryIO

from ..errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_ADVICE = 'Set encoding = "cp949", "cp1252" or whichever it is, or save it as UTF-8.'
# Western text has its accents among plain letters. A run of them, or UTF-8's own pairs, is something else.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[ÂÃ][\xa0-\xbf]|â€")


def encoding_of(file: BinaryIO, source: str, given: str | None) -> str:
    """The encoding in which the whole file decodes."""
    head = file.read(4096)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked is None and head.count(0) > len(head) / 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if chosen := given or marked:
        try:
            b"\0\0\0\0".decode(chosen)
        except (LookupError, ValueError):
            raise InputError(f"{source}: `{chosen}` is not a text encoding. {_ADVICE}") from None
        line, _ = _decode(file, chosen)
        if line:
            raise InputError(f"{source}, row {line}: this is not {chosen} text. {_ADVICE}")
        return chosen
    line, _ = _decode(file, "utf-8")
    if not line:
        return "utf-8"
    korean_fault, korean = _decode(file, "cp949")
    if not korean_fault and _mostly_hangul(korean):
        return "cp949"
    western_fault, western = _decode(file, "cp1252")
    if western_fault and not korean_fault:
        return "cp949"
    if korean_fault and not western_fault and not _NOT_WESTERN.search(western):
        return "cp1252"
    raise InputError(
        f"{source}, row {line}: the text is not UTF-8, and its encoding cannot be told. {_ADVICE}"
    )


def _decode(file: BinaryIO, encoding: str) -> tuple[int, str]:
    """The line at which decoding fails, or 0; and a sample of the text that is not ASCII."""
    file.seek(0)
    decoder, sample, done = codecs.getincrementaldecoder(encoding)(), "", 0
    try:
        while block := file.read(2**20):
            text = decoder.decode(block)
            if len(sample) < 2**16 and not text.isascii():
                sample += " ".join(re.findall(r"[^\x00-\x7f]+", text))
            done += len(block)
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        file.seek(0)
        left, lines = done + getattr(error, "start", 0), 1
        while left > 0 and (block := file.read(min(left, 2**20))):
            left, lines = left - len(block), lines + max(block.count(b"\n"), block.count(b"\r"))
        return lines, sample
    return 0, sample


def _mostly_hangul(text: str) -> bool:
    """Whether most characters are everyday Korean syllables, which Western bytes seldom spell by chance."""
    letters = Counter(text.replace(" ", ""))
    common = (letter for letter in letters if "가" <= letter <= "힣" and len(letter.encode("euc-kr")) == 2)
    return 2 * sum(letters[letter] for letter in common) >= letters.total()
