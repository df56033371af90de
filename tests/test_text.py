import sys
import unicodedata
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from betark_pm.text import listing, printable, quote, xml_safe

BIDI = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
EVERYTHING = "".join(map(chr, [*range(0x10100), sys.maxunicode]))


def test_xml_keeps_all_that_it_allows_but_bidi_controls():
    safe = xml_safe(EVERYTHING)
    assert ElementTree.fromstring(f"<a>{escape(safe)}</a>").text == safe
    lost = set(EVERYTHING) - set(safe) - set(BIDI + "\r")
    assert not set(BIDI) & set(safe)
    for character in lost:
        with pytest.raises(ElementTree.ParseError):
            ElementTree.fromstring(f"<a>&#{ord(character)};</a>")
    assert xml_safe("a\r\nb\x00\u202e") == "a\nb\\x00\\u202e"


def test_a_terminal_gets_every_space_and_no_control():
    shown = set(printable(EVERYTHING))
    assert not {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, shown))
    assert not set(BIDI) & shown
    assert {c for c in EVERYTHING if unicodedata.category(c) == "Zs"} <= shown


@given(st.text("a'\"\\\n\x1bé", max_size=8))
def test_quoting_is_pythons_but_for_spaces(text):
    assert quote(text) == repr(text)
    assert quote(f"\xa0{text}") == repr(f" {text}").replace(" ", "\xa0")


def test_a_space_is_spelled_out_only_to_tell_names_apart():
    assert listing(["St\xa0Mary", "St John"]) == "'St\xa0Mary', 'St John'"
    assert listing(["St\xa0Mary", "St Mary"]) == r"'St\xa0Mary', 'St Mary'"
