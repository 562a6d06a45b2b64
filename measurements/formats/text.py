"""Text files as people save them."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path
from typing import BinaryIO

from measurements.errors import InputError
from measurements.formats.content import identify

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251")  # Western, Central European, Cyrillic.
# What each language adds to ASCII. Text in the wrong code page fits none of them.
_ALPHABETS = (
    "äöüßé",
    "àâçèéêëîïôùûœ",
    "àèéìòù",
    "áéíñóúü",
    "àáâãçéêíóôõú",
    "åäæéöø",
    "čćđšž",
    "áčďéěíňóřšťúůýž",
    "áäčďéíĺľňóôŕšťúýž",
    "ąćęłńóśźż",
    "áéíóöőúüű",
    "ăâîşţ",
    "абвгдеёжзийклмнопрстуфхцчшщъыьэюяђјљњћџѓќѕєіїґў",
)
_SIGNS = "°µ±²–—‘’‚“”„«»…€№·×\xa0"
_VOWELS = "aeiouy"
_BESIDE_C = ("i ", "ik", "rk")  # As in Petrović, Subotička and Brčko.
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def open_file(path: Path) -> BinaryIO:
    """Opens a regular file. A pipe or a serial port is refused, since it could block for ever."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}, not a file")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with open_file(path) as file:
        return read_limited(file, path, max_bytes)


def read_limited(file: BinaryIO, source: Path | str, max_bytes: int) -> bytes:
    if file.seek(0, 2) > max_bytes:
        size = f"{max_bytes / 1e6:.3g} MB" if max_bytes >= 1e6 else f"{max_bytes} bytes"
        raise InputError(f"{source}: larger than the limit of {size}")
    file.seek(0)
    return file.read()


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, whatever its encoding, with every line ending in a bare newline."""
    with open_file(path) as file:
        content = identify(file)
        # Damaged text is left to its parser, which can name the line.
        if content.kind not in ("text", "nmea", "sigmf", "binary"):
            raise content.refusal(path, "a text file")
        return decode_text(read_limited(file, path, max_bytes))


def decode_text(data: bytes) -> str:
    """Decodes any bytes. A code page is a guess that can change letters, but no digit or sign."""
    wide = _wide_encoding(data)
    if wide:
        text = data.decode(wide, "replace")
    else:
        text = data.decode("utf-8", "replace")
        if not data.startswith(codecs.BOM_UTF8) and _is_mostly_undecoded(text):
            text = data.decode(_code_page(data), "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_undecoded(text: str) -> bool:
    """Whether the text is not UTF-8. One stray byte is not enough."""
    undecoded = text.count("\ufffd")
    return undecoded > 0 and 2 * undecoded >= len(text) - len(text.encode("ascii", "ignore"))


def _code_page(data: bytes) -> str:
    lines = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(lines[:50_000])))[:300]
    return min(
        _CODE_PAGES,
        key=lambda page: sum(_oddness(word.decode(page, "replace").lower()) for word in words),
    )


def _oddness(word: str) -> int:
    """How unlike a word of any one language this is."""
    foreign = [each for each in word if not each.isascii() and each not in _SIGNS]
    score = 3 * min(sum(each not in alphabet for each in foreign) for alphabet in _ALPHABETS)
    score += len(re.findall("õ(?!e)", word))  # Portuguese has õ only before e; Hungarian has ő.
    cyrillic = [each for each in foreign if "\u0400" <= each <= "\u04ff"]
    if cyrillic:
        return score + (4 * len(cyrillic) if re.search("[a-z]", word) or len(word) == 1 else 0)
    if len(foreign) > 1 and not re.search("[a-z]", word):
        return score + 2 * len(foreign)
    # One byte is è in the West and č further east: its neighbours tell vowel from consonant.
    for before, letter, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if letter in foreign:
            beside_vowel = before in "aeou" or _is_vowel(after) or before + after in _BESIDE_C
            score += _is_vowel(letter) == beside_vowel
    return score


def _is_vowel(letter: str) -> bool:
    return unicodedata.normalize("NFD", letter)[0] in _VOWELS + "æøœ"
