"""ECGs in XML: parse the file safely, and hand it to the reader of its root element."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element

from calib.ecg.channels.recording import Recording, Window, decoding, refuse_larger
from calib.ecg.formats.contract import Format, Head
from forward.errors import InputError
from forward.support.tables import decode_leniently

# A resting ECG takes under 1 MB and a few thousand tags; these bound the memory of the tree.
MAX_XML_BYTES = 32 * 2**20
MAX_TAGS = 500_000

# Exports copy typed remarks as they are: control characters, their codes and lone ampersands.
_UNESCAPED = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#\w{1,8};|&(?![\w.-]{1,40};)")
# Comments, declarations and a document type may come before the root.
_PROLOGUE = re.compile(r"<!--.*?(?:-->|$)|<[?!][^<>]*", re.DOTALL)


def xml_format(
    name: str, root: str, read_root: Callable[[Path, Element], Recording | None]
) -> Format:
    """The format of XML documents with this `root` element, which `read_root` is handed."""

    def matches(head: Head) -> bool:
        return _root_name(head.raw_text) == root

    def read(path: Path, window: Window) -> Recording | None:
        refuse_larger(path, path.stat().st_size, MAX_XML_BYTES)
        with decoding(path, "XML"):
            return read_root(path, _parse(path))

    return Format(name, matches, read)


def _root_name(head: str) -> str | None:
    """The name of the first element, without its namespace or Java package; None if not XML."""
    text = _UNESCAPED.sub(" ", head)
    if not text.lstrip().startswith("<"):
        return None
    tag = re.search(r"<([\w.:-]+)", _PROLOGUE.sub("", text))
    return re.split("[.:]", tag[1])[-1] if tag else None


def _parse(path: Path) -> Element:
    """The document without its namespaces. No DTD or entity is ever fetched or expanded."""
    from defusedxml import DefusedXmlException, ElementTree

    # Editors re-encode a file and leave its declaration, so the bytes decide.
    text = _UNESCAPED.sub(" ", decode_leniently(path.read_bytes()) or "")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{path} has more than {MAX_TAGS:,} XML tags. Export one resting ECG.")
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities, which are unsafe to expand and which no "
            "electrocardiograph writes. Export the ECG again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
