import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.stream.charsets import decode_name
from tests.needs import program


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"\xcfCT \xc8o \xa4", "ČT ö €"),
        (b"\x86RTS\x87\x8a1\x1b", "RTS 1"),
        (b"\x01\xc0\xc2\xc1 1", "РТС 1"),
        (b"\x03\xc5\xd1\xd4", "ΕΡΤ"),
        (b"\x05\xdd\xfe", "İş"),
        (b"\x0bS\xfcd \xa4", "Süd €"),
        (b"\x10\x00\x02\xc8a\xe8ak", "Čačak"),
        (b"\x11\x04\x1f\xe0\x86\x00\x31", "П1"),
        (b"\x12\xc7\xd1", "한"),
        (b"\x13\xd6\xd0", "中"),
        (b"\x15\xc4\x90ak", "Đak"),
        (b"\x1f\x01abc", "\ufffd"),
        (b"\x10\x00\x0cabc", "\ufffd"),
        (b"", ""),
    ],
)
def test_names(data, name):
    assert decode_name(data) == name


def test_the_default_table_against_iconv():
    text = "áàâäãåăāąćĉčċçďđéèêëěėēęğĝġģĥħíìîïĩīįıĵķĺľļłńňñņóòôöőõøōŕřŗśŝšşßťţŧúùûüűũūůųŵýŷÿźžż"
    text += "ČĆŠŽÆŒØŁÞŊæœðþŋ¡¢£¥§«»°±²³×µ¶·÷¼½¾¿¹®©™♪¬¦⅛⅞←↓"
    command = [program("iconv", "libc-bin"), "-f", "UTF-8", "-t", "ISO_6937"]
    coded = subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout
    assert decode_name(coded) == text


@given(st.integers(0, 40), st.binary(max_size=12))
def test_any_name_is_one_line(selector, data):
    assert len(decode_name(bytes([selector]) + data).splitlines()) <= 1
