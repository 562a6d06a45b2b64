"""Shades the ground under a map, quietly. Voids and missing tiles are marked as such."""

import io
from dataclasses import replace

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter

from appliance.render.maps.layout import Frame, Map, Relief
from measurements.field.terrain.geodesy import wrapped_deg
from measurements.field.terrain.tiles import Tiles

_PIXELS = 1000
_TINTS = ((232, 240, 226), (246, 243, 224), (232, 215, 192))  # From the lowest to the highest.
_MISSING, _VOID = (205, 205, 205), (240, 150, 215)
_LEAST_VOID_PIXELS = 4
_LEAST_RANGE_M = 200
_SHADOW = 0.24  # How much the steepest slopes darken.


def with_relief(drawn: Map, frame: Frame, tiles: Tiles) -> Map:
    across = (np.arange(_PIXELS) + 0.5) / _PIXELS - 0.5
    north = np.repeat(frame.center.latitude - across * frame.height_deg, _PIXELS).clip(-90, 90)
    east = np.tile(wrapped_deg(frame.center.longitude + across * frame.width_deg), _PIXELS)
    flat_m, touched = tiles.heights_m(north, east)
    heights_m, void = flat_m.reshape(_PIXELS, -1), touched.reshape(_PIXELS, -1)
    known = np.isfinite(heights_m)
    picture, keys = np.full((_PIXELS, _PIXELS, 3), 250.0), []
    if known.any():
        low_m = 100 * np.floor(heights_m[known].min() / 100)
        high_m = max(100 * np.ceil(heights_m[known].max() / 100), low_m + _LEAST_RANGE_M)
        levels_m = np.linspace(low_m, high_m, len(_TINTS))
        tints = [np.interp(heights_m[known], levels_m, each) for each in zip(*_TINTS, strict=True)]
        picture[known] = np.transpose(tints) * _light(heights_m, frame.side_m)[known, None]
        keys += [
            (tint, f"ground at {level_m:z.0f} m")
            for tint, level_m in zip(_TINTS, levels_m, strict=True)
        ]
    if (missing := ~known & ~void).any():
        picture[missing & (np.indices(missing.shape).sum(axis=0) % 14 < 2)] = _MISSING
        keys.append((_MISSING, "hatched: no terrain tile"))
    if void.any():
        picture[maximum_filter(void, _LEAST_VOID_PIXELS)] = _VOID
        keys.append((_VOID, "void in the terrain data"))
    jpeg = io.BytesIO()
    Image.fromarray(picture.clip(0, 255).astype(np.uint8)).save(jpeg, "JPEG", quality=88)
    return replace(drawn, relief=Relief(jpeg.getvalue(), tuple(keys)))


def _light(heights_m: np.ndarray, side_m: float) -> np.ndarray:
    """The brightness of each slope in a light from the north-west. Level ground has 1."""
    down, right = np.gradient(heights_m, side_m / _PIXELS)
    facing = np.nan_to_num(down + right)
    steep = max(2.5 * float(facing[np.isfinite(heights_m)].std()), 0.05)
    shade = np.tanh(facing / steep)
    return np.asarray(1 + _SHADOW * np.where(shade < 0, shade, shade / 3))
