"""Text in DVB's character sets (ETSI EN 300 468, annex A)."""

import re
import unicodedata

# Table 00 from 0xA0 up: ISO/IEC 6937 with the euro sign. Row 0xC0 holds accents, which come
# before their letter.
_LATIN = (
    "\xa0¡¢£€¥\ufffd§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿"
    "\ufffd\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\ufffd\u030a\u0327\ufffd\u030b\u0328\u030c"
    "—¹®©™♪¬¦\ufffd\ufffd\ufffd\ufffd⅛⅜⅝⅞"
    "ΩÆĐªĦ\ufffdĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ\xad"
)
_FROM_LATIN_1 = dict(enumerate(_LATIN, 0xA0))
_ACCENT_FIRST = re.compile("([\u0300-\u036f])(.)")
_SELECTED = {
    **{selector: f"iso8859-{selector + 4}" for selector in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)},
    0x11: "utf-16-be",
    0x12: "euc-kr",
    0x13: "gb2312",
    0x14: "utf-16-be",
    0x15: "utf-8",
}
_ISO_8859_PARTS = (*range(1, 12), 13, 14, 15)
_LINE_BREAK = re.compile("[\t\n\r\x8a\ue08a\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ue080-\ue09f\u202a-\u202e\u2066-\u2069]")


def decode_name(data: bytes) -> str:
    """One line with no control codes. A reserved or compressed coding gives U+FFFD."""
    if not data:
        return ""
    if data[0] >= 0x20:
        text = _ACCENT_FIRST.sub(r"\2\1", data.decode("latin-1").translate(_FROM_LATIN_1))
        # Latvian's ģ is sent as g with an acute accent.
        text = unicodedata.normalize("NFC", text).replace("ǵ", "ģ")
    elif data[0] in _SELECTED:
        text = data[1:].decode(_SELECTED[data[0]], "replace")
    elif data[:2] == b"\x10\x00" and len(data) > 2 and data[2] in _ISO_8859_PARTS:
        text = data[3:].decode(f"iso8859-{data[2]}", "replace")
    else:
        text = "\ufffd"
    return _CONTROL.sub("", _LINE_BREAK.sub(" ", text)).strip()
