"""Where many paths cross lines of many points, such as a coast or a border."""

from collections.abc import Iterator, Sequence

import numpy as np

from measurements.field.terrain.geodesy import Floats, destinations, earth_centred_m
from measurements.field.terrain.tiles import Integers

_BRANCHES = 4
_BATCH = 2000  # Paths.
_MAX_PAIRS = 50_000  # Of a path and a sphere, tested at once.
_PIECE_M = 250e3  # A geodesic this long stays within 4 m of a plane through the Earth's centre.
_EDGE_DEG = 0.05  # An edge this short is straight within 1 m, on a map and on the ground alike.


class Lines:
    """Lines of longitudes and latitudes, in a tree of spheres round neighbouring edges.

    Shapely's tree of boxes would pair a long, slanting path with most edges of a coast.
    """

    def __init__(self, lines: Sequence[Floats]) -> None:
        import shapely

        owners = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
        drawn = shapely.linestrings(np.vstack(lines), indices=owners)
        points, owners = shapely.get_coordinates(
            shapely.segmentize(drawn, _EDGE_DEG), return_index=True
        )
        corners = _vectors(points[:, 1], points[:, 0])
        edges = np.flatnonzero(owners[1:] == owners[:-1])
        edges = edges[_neighbourly_order(points[edges])]
        self._starts, self._ends = corners[edges], corners[edges + 1]
        low, high = np.minimum(self._starts, self._ends), np.maximum(self._starts, self._ends)
        self._levels: list[tuple[Floats, Floats]] = []  # Centres and radii, the largest first.
        while not self._levels or len(low) > 1:
            groups = np.arange(0, len(low), _BRANCHES)
            low, high = np.minimum.reduceat(low, groups), np.maximum.reduceat(high, groups)
            self._levels.insert(
                0, ((low + high) / 2, np.linalg.norm(high - low, axis=1) / 2 + 1e-6)
            )

    def crossings(
        self, latitude: Floats, longitude: Floats, bearing_deg: Floats, distance_m: Floats
    ) -> Iterator[tuple[slice, Integers, Floats]]:
        """Batches of paths, with each crossing's path in the batch and its distance in metres."""
        for first in range(0, len(latitude), _BATCH):
            batch = slice(first, first + _BATCH)
            counts = np.ceil(distance_m[batch] / _PIECE_M).astype(np.int64)
            path = np.repeat(np.arange(len(counts)), counts)
            length_m = distance_m[batch][path] / counts[path]
            from_m = (np.arange(len(path)) - (counts.cumsum() - counts)[path]) * length_m
            start = latitude[batch][path], longitude[batch][path], bearing_deg[batch][path]
            piece, share = self._crossings(
                _vectors(*destinations(*start, from_m)),
                _vectors(*destinations(*start, from_m + np.maximum(length_m, 1))),
            )
            along_m = from_m[piece] + share * np.maximum(length_m[piece], 1)
            reached = along_m <= distance_m[batch][path[piece]]
            yield batch, path[piece][reached], along_m[reached]

    def _crossings(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats]:
        """Each crossing's piece of path, and the share of that piece before it."""
        normals = np.cross(starts, ends - starts)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        aheads = np.cross(normals, starts)
        arcs = np.arctan2(_dot(ends, aheads), _dot(ends, starts))
        pieces, shares = [np.zeros(0, np.int64)], [np.zeros(0)]
        for piece, edge in self._near(normals, (starts + ends) / 2, arcs / 2 + arcs**2):
            first, last = self._starts[edge], self._ends[edge]
            before, after = _dot(first, normals[piece]), _dot(last, normals[piece])
            cut = (before > 0) != (after > 0)
            piece, first, last = piece[cut], first[cut], last[cut]
            point = first + (last - first) * (before[cut] / (before - after)[cut])[:, None]
            share = np.arctan2(_dot(point, aheads[piece]), _dot(point, starts[piece])) / arcs[piece]
            on_piece = (share >= -1e-9) & (share <= 1 + 1e-9)
            pieces.append(piece[on_piece])
            shares.append(share[on_piece].clip(0, 1))
        return np.concatenate(pieces), np.concatenate(shares)

    def _near(
        self, normals: Floats, middles: Floats, reaches: Floats
    ) -> Iterator[tuple[Integers, Integers]]:
        """Pairs of a piece and an edge that may cross, found from the largest sphere down."""
        counts = [*(len(radii) for _, radii in self._levels), len(self._starts)]
        waiting = [(0, np.arange(len(normals)), np.zeros(len(normals), np.int64))]
        while waiting:
            level, piece, node = waiting.pop()
            if len(piece) > _MAX_PAIRS:
                waiting += [(level, piece[half::2], node[half::2]) for half in (0, 1)]
            elif level == len(self._levels):
                yield piece, node
            elif len(piece):
                centres, radii = (each.take(node, axis=0) for each in self._levels[level])
                near = np.flatnonzero(np.abs(_dot(centres, normals.take(piece, axis=0))) <= radii)
                piece, node = piece[near], node[near]
                offsets = centres.take(near, axis=0) - middles.take(piece, axis=0)
                within = _dot(offsets, offsets) <= (radii[near] + reaches[piece]) ** 2
                children = (node[within, None] * _BRANCHES + np.arange(_BRANCHES)).ravel()
                exists = children < counts[level + 1]
                waiting.append(
                    (level + 1, piece[within].repeat(_BRANCHES)[exists], children[exists])
                )


def _neighbourly_order(points: Floats) -> Integers:
    """An order in which each sphere's edges lie together: halved again and again, the long way."""
    order = np.arange(len(points))
    size = 1 << (len(points) - 1).bit_length()
    while size > _BRANCHES:
        placed, firsts = points[order], np.arange(0, len(points), size)
        spans = np.maximum.reduceat(placed, firsts) - np.minimum.reduceat(placed, firsts)
        group = np.arange(len(points)) // size
        along = placed[np.arange(len(points)), spans.argmax(axis=1)[group]]
        order = order[np.argsort(group * 2000.0 + along)]
        size //= 2
    return order


def _vectors(latitude: Floats, longitude: Floats) -> Floats:
    vectors = np.stack(earth_centred_m(latitude, longitude), axis=1)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
