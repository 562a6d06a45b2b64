import os

import pytest

from measurements.errors import InputError
from measurements.formats.text import decode_text, read_text


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_with_or_without_a_mark(encoding, mark, ending):
    text = 'name = "Авала"\nunit = "dBµV"\n'
    assert decode_text((mark + text.replace("\n", ending)).encode(encoding)) == text


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "dBµV|20 °C|Süd|Genève|Liège|São João|Ærø|Tromsø|España|Città|Besançon|Isère"),
        ("cp1250", "Čačak|Niš|Đerdap|Kragujevac, Petrović|Plzeň|Łódź|Győr|Ovčar|Subotička|Poreč"),
        ("cp1250", "Brčko|Pančevo|Inđija|Srđ|Učka|Ivanščica"),
        ("cp1251", "Авала|Тирасполь|Ниш|Ђердап|Уровень, дБм|MUX 1 Бендеры"),
    ],
)
def test_code_pages(page, names):
    for name in names.split("|"):
        assert decode_text(f'name = "{name}"'.encode(page)) == f'name = "{name}"'


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode_text("Čačak ".encode() + b"\xff") == "Čačak \ufffd"


def test_what_cannot_be_read_is_named(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    os.mkfifo(tmp_path / "pipe")
    for name, words in {"big": "limit", "pipe": "pipe", "": "folder", "no": "No such"}.items():
        with pytest.raises(InputError, match=words):
            read_text(tmp_path / name, 10)
