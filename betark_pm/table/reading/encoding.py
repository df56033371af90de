"""Find the encoding of a text file."""

import codecs
import re

from betark_pm.errors import FileFormatError
from betark_pm.table.reading.file_bytes import SUPPORTED
from betark_pm.text import quote

# UTF-32's marks come first, since the little-endian one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "gb18030", "cp949", "big5"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 2**16


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode a file: by its byte-order mark, else as told, else as UTF-8, else by a noted guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content)
    if chosen is None:
        _refuse_binary(content[:_SAMPLE].decode("latin-1"))
        try:
            return _checked(content.decode())
        except UnicodeDecodeError:
            chosen = _guess_code_page(content)
        notes.append(
            f"The file is not UTF-8, and was read as {chosen}. If names look wrong, give the "
            "`encoding`."
        )
    try:
        return _checked(content.decode(chosen))
    except LookupError:
        raise FileFormatError(
            f"{quote(chosen)} is not a text encoding. For `encoding`, use a name such "
            "as utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FileFormatError(
            f"Line {line} of the file is not valid {chosen}. Give the right `encoding`, "
            "or save the file again as UTF-8."
        ) from None


def _checked(text: str) -> str:
    # Old DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text[:_SAMPLE])
    return text


def _refuse_binary(sample: str) -> None:
    sample = sample.rstrip("\0")
    if len(_CONTROL.findall(sample)) > 0.01 * len(sample):
        raise FileFormatError(f"The file holds binary data, not a table. {SUPPORTED}")


def _unmarked_utf16(content: bytes) -> str | None:
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(content: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = b"\n".join(
        line for line in content[start : start + _SAMPLE].splitlines() if not line.isascii()
    )
    # In Western text, accents come singly or in pairs. Statistical guesses do badly on so few.
    is_western = re.search(rb"[\x80-\xff]{4}", sample) is None
    if is_western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
