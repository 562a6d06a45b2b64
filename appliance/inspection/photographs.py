"""Imports a photograph. Only its pixels are saved, as a new JPEG and a thumbnail."""

import hashlib
import io
import threading
import warnings
from typing import IO, TYPE_CHECKING, get_args

from appliance.inspection.record import Files, Inspection, Photograph, Subject
from measurements.errors import InputError

if TYPE_CHECKING:
    from PIL.Image import Image

SUBJECTS: tuple[Subject, ...] = get_args(Subject)
MOST_PHOTOGRAPHS = 15
MOST_BYTES = 25_000_000
MOST_CHARACTERS = 200

_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP")
_MOST_PIXELS = 25_000_000  # But for a baseline JPEG, which is decoded at a fraction of its size.
_SAVED_SIDE = 3000  # RATEL 2013, II.5 asks for 5 megapixels.
_PDF_SIDE = 1400
_THUMBNAIL_SIDE, _THUMBNAIL_BYTES = 240, 7000

# A decoded picture takes up to 150 MB.
_decoding = threading.Lock()


def take_photograph(upload: IO[bytes], subject: str, caption: str) -> tuple[Photograph, Files]:
    caption = " ".join(caption.split())
    if subject not in SUBJECTS:
        raise InputError("choose what the photograph shows")
    if len(caption) > MOST_CHARACTERS:
        raise InputError(f"the caption is longer than {MOST_CHARACTERS} characters: shorten it")
    if upload.seek(0, io.SEEK_END) > MOST_BYTES:
        raise InputError(f"the photograph is larger than {MOST_BYTES / 1e6:g} MB: shrink it")
    upload.seek(0)
    with _decoding:
        picture = _decoded(upload)
        saved, small = _jpeg(picture, _SAVED_SIDE, 88), _thumbnail(picture)
    sha256 = hashlib.sha256(saved).hexdigest()
    photograph = Photograph(sha256=sha256, subject=subject, caption=caption)
    return photograph, {photograph.file: saved, photograph.thumbnail: small}


def with_photograph(inspection: Inspection, photograph: Photograph) -> Inspection:
    """Adds a photograph. Adding the same one again only changes its subject and caption."""
    others = without_photograph(inspection, photograph.sha256).photographs
    if len(others) >= MOST_PHOTOGRAPHS:
        raise InputError(f"an inspection keeps {MOST_PHOTOGRAPHS} photographs: remove one first")
    return inspection.changed(photographs=(*others, photograph))


def without_photograph(inspection: Inspection, sha256: str) -> Inspection:
    saved = tuple(each for each in inspection.photographs if each.sha256 != sha256)
    return inspection.changed(photographs=saved)


def for_pdf(saved: bytes) -> tuple[bytes, float]:
    """A smaller copy, and its width over its height."""
    from PIL import Image

    with _decoding, Image.open(io.BytesIO(saved), formats=["JPEG"]) as picture:
        picture.draft("RGB", _fitted(picture, _PDF_SIDE))
        return _jpeg(picture, _PDF_SIDE, 80), picture.width / picture.height


def _decoded(upload: IO[bytes]) -> "Image":
    from PIL import Image, ImageOps

    too_large = InputError(
        f"the picture has more than {_MOST_PIXELS / 1e6:g} megapixels: send a smaller one"
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(upload, formats=_FORMATS)
            if picture.format in ("JPEG", "MPO") and not picture.info.get("progressive"):
                picture.draft("RGB", _fitted(picture, _SAVED_SIDE))
            elif picture.width * picture.height > _MOST_PIXELS:
                raise too_large
            ImageOps.exif_transpose(picture, in_place=True)
            return _in_colour(picture)
    except Image.DecompressionBombError as error:
        raise too_large from error
    except (OSError, ValueError, SyntaxError, EOFError, TypeError) as error:
        raise InputError("the file is not a whole JPEG, PNG, TIFF, BMP or WebP picture") from error


def _in_colour(picture: "Image") -> "Image":
    from PIL import Image

    if picture.mode.startswith("I"):
        picture = picture.convert("I").point(lambda level: level / 256)
    if not picture.has_transparency_data:
        return picture if picture.mode == "RGB" else picture.convert("RGB")
    background, picture = Image.new("RGB", picture.size, "white"), picture.convert("RGBA")
    background.paste(picture, mask=picture)
    return background


def _fitted(picture: "Image", side: int) -> tuple[int, int]:
    scale = min(side / max(picture.size), 1)
    return max(round(picture.width * scale), 1), max(round(picture.height * scale), 1)


def _thumbnail(picture: "Image") -> bytes:
    side = _THUMBNAIL_SIDE
    while len(small := _jpeg(picture, side, 60)) > _THUMBNAIL_BYTES:
        side = side * 4 // 5
    return small


def _jpeg(picture: "Image", side: int, quality: int) -> bytes:
    """The picture as a JPEG. It shrinks `picture` in place."""
    picture.thumbnail((side, side))
    picture.info = {}
    written = io.BytesIO()
    picture.save(written, "JPEG", quality=quality)
    return written.getvalue()
