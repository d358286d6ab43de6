"""Tables in XTbML, the Society of Actuaries' format."""

import functools
import re
from xml.etree import ElementTree

from projector import InputError

from .published_table import Part, PublishedTable


def is_xml(content: bytes) -> bool:
    """Whether a file starts as XML does, in any encoding, and is not a web page."""
    start = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and b"<html" not in start.lower()


@functools.lru_cache(maxsize=16)  # a study builds its tables again for each projection
def read_xtbml(content: bytes) -> PublishedTable:
    """The table's name, kind and parts."""
    root = _root(content)
    if not (tables := root.findall("Table")):
        raise InputError("it has no <Table> element. Is it XTbML?")
    name, kind = (root.findtext(f"ContentClassification/{tag}") or "" for tag in ("TableName", "ContentType"))
    return PublishedTable(name.strip(), kind.strip(), [_part(table) for table in tables])


def _root(content: bytes) -> ElementTree.Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError("it defines XML entities, which XTbML never needs. Remove them.")
    try:
        declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", content)
        legacy = declared is not None and not declared[1].lower().startswith(b"utf")
        root = ElementTree.fromstring(
            content.decode(declared[1].decode()) if declared and legacy else content
        )
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"it is not valid XML ({error}). Export it again.") from None
    for element in root.iter() if "}" in root.tag else ():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _part(table: ElementTree.Element) -> Part:
    rates: dict[tuple[int, ...], float] = {}
    try:
        for axis in table.findall("Values/Axis"):
            outer = (int(axis.attrib["t"]),) if "t" in axis.attrib else ()
            for cell in axis.iter("Y"):
                if text := (cell.text or "").strip():
                    key, rate = (*outer, int(cell.attrib["t"])), float(text)
                    if rates.setdefault(key, rate) != rate:
                        raise InputError(f"it has two different values at {key[0]}. Keep one.")
    except (ValueError, KeyError) as error:
        raise InputError(f"a value or its position is not a number ({error}). Mend it.") from None
    names = [axis.findtext("AxisName") or "" for axis in table.findall("MetaData/AxisDef")]
    description, scaling = (
        table.findtext(f"MetaData/{tag}") or "" for tag in ("TableDescription", "ScalingFactor")
    )
    return Part.of(names, description, rates, scaling)
