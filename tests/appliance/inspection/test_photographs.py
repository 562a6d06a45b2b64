import io
import random

import pytest
from PIL import Image

from appliance.inspection import photographs
from appliance.inspection.photographs import take_photograph, with_photograph
from measurements.errors import InputError
from tests.inspections import filled, licensed_site, picture


def kept(upload):
    photograph, files = take_photograph(upload, "mast", "")
    return Image.open(io.BytesIO(files[photograph.file]))


@pytest.mark.parametrize(
    ("kind", "mode", "colour", "grey"),
    [
        ("JPEG", "CMYK", (0, 0, 0, 127), 128),
        ("PNG", "RGBA", (0, 0, 0, 0), 255),
        ("PNG", "I;16", 32768, 128),
        ("TIFF", "L", 128, 128),
        ("BMP", "1", 1, 255),
        ("WEBP", "RGB", "grey", 128),
    ],
)
def test_any_usual_picture_becomes_a_jpeg_that_looks_the_same(kind, mode, colour, grey):
    made = kept(picture(colour, kind=kind, mode=mode))
    assert (made.format, made.size) == ("JPEG", (64, 48))
    assert made.getpixel((9, 9)) == pytest.approx((grey,) * 3, abs=3)


def test_it_is_turned_upright_and_keeps_nothing_but_pixels():
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = 6, "a secret"
    upload = io.BytesIO(picture(exif=exif, comment="a secret").read() + b"<script>a secret")
    photograph, files = take_photograph(upload, "mast", "")
    assert Image.open(io.BytesIO(files[photograph.file])).size == (48, 64)
    assert b"secret" not in b"".join(files.values())


def test_a_large_picture_keeps_five_megapixels():
    assert kept(picture(size=(5984, 4488))).size == (3000, 2250)


def test_even_a_thumbnail_of_noise_is_light():
    upload = io.BytesIO()
    Image.frombytes("RGB", (240, 240), random.Random(1).randbytes(172_800)).save(upload, "PNG")
    photograph, files = take_photograph(upload, "mast", "")
    assert len(files[photograph.thumbnail]) * photographs.MOST_PHOTOGRAPHS <= 105_000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "not a whole"),
        (lambda: b"<svg xmlns='http://www.w3.org/2000/svg'/>", "not a whole"),
        (lambda: picture(kind="EPS").read(), "not a whole"),
        (lambda: picture(size=(640, 480)).read()[:2000], "not a whole"),
        (lambda: picture(0, (6000, 6000), "PNG", "1").read(), "megapixels"),
        (lambda: picture(0, (6000, 6000), mode="L", progressive=True).read(), "megapixels"),
        (lambda: bytes(photographs.MOST_BYTES + 1), "larger than 25 MB"),
    ],
)
def test_what_is_no_photograph_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        kept(io.BytesIO(make()))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "BMP", "WEBP"])
def test_a_damaged_picture_is_taken_or_refused_in_one_line(kind):
    chance, whole, refused = random.Random(2), picture(kind=kind).read(), 0
    for _ in range(60):
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[chance.randrange(min(len(whole), 160))] = chance.randrange(256)
        try:
            assert kept(io.BytesIO(damaged)).format == "JPEG"
        except InputError:
            refused += 1
    assert refused


def test_their_number_is_limited(tmp_path):
    inspection, _ = filled(licensed_site(tmp_path))
    with pytest.raises(InputError, match="remove one first"):
        for width in range(1, 20):
            photograph, _ = take_photograph(picture(size=(width, 9)), "other", "")
            inspection = with_photograph(inspection, photograph)
    assert len(inspection.photographs) == 15
