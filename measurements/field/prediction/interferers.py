"""Finds the interferers that matter to each station: step 2 of Chester 6.2."""

import numpy as np
from scipy.spatial import KDTree

from measurements.field.conditions import Signal, pair
from measurements.field.p1546.paths import Array
from measurements.field.prediction.nuisance import Group, Links, Points
from measurements.field.prediction.reach import Reach
from measurements.field.prediction.transmitters import FARTHEST_KM, Transmitters, numbered
from measurements.field.terrain.geodesy import earth_centred_m

BELOW_MINIMUM_DB = 15.0


class Neighbours:
    """A spatial index of a plan's stations for each channel."""

    def __init__(self, transmitters: Transmitters) -> None:
        self.transmitters, self.reach = transmitters, Reach(transmitters)
        places_m = earth_centred_m(transmitters.latitude, transmitters.longitude)
        self._places_km = np.column_stack(places_m) / 1e3
        channels, channel = numbered(
            Signal(each.service, each.center_hz, each.bandwidth_hz) for each in transmitters.signals
        )
        channel = channel[transmitters.signal]
        members = [np.flatnonzero(channel == number) for number in range(len(channels))]
        self._channels = [
            (signal, index, KDTree(self._places_km[index]))
            for signal, index in zip(channels, members, strict=True)
        ]

    def interferers(self, group: Group, points: Points) -> Links:
        """The stations whose nuisance field is within 15 dB of the minimum at any of the points."""
        least_dbuv_m = group.minimum_dbuv_m - BELOW_MINIMUM_DB
        radius_km = np.zeros(len(self._places_km))
        np.maximum.at(radius_km, points.wanted, points.radius_km)
        links = self._in_range(group, FARTHEST_KM + points.radius_km.max())
        links = links.only(self.bound_dbuv_m(group, links, radius_km[links.wanted]) >= least_dbuv_m)
        nuisances = group.nuisances(links, points)
        matters = nuisances.largest_dbuv_m(len(links.wanted)) >= least_dbuv_m
        # With neither the terrain nor a stated height, only the bound is known.
        off_terrain = nuisances.off_terrain()
        matters[off_terrain] |= ~self.transmitters.height_stated[links.unwanted[off_terrain]]
        return links.only(matters)

    def bound_dbuv_m(self, group: Group, links: Links, radius_km: Array) -> Array:
        """What each nuisance field cannot exceed within this radius of the wanted station."""
        chords_km = self._places_km[links.wanted] - self._places_km[links.unwanted]
        nearest_km = np.linalg.norm(chords_km, axis=1) - radius_km
        ratio_db = np.maximum(links.tropospheric_db, links.continuous_db)
        field_dbuv_m = self.reach.field_dbuv_m(links.unwanted, nearest_km)
        return np.asarray(field_dbuv_m + ratio_db + group.correction_db)

    def _in_range(self, group: Group, distance_km: float) -> Links:
        here, signal = KDTree(self._places_km[group.index]), group.signal
        wanted, unwanted = [group.index[:0]], [group.index[:0]]
        for channel, index, tree in self._channels:
            if pair(signal, channel, self.transmitters.setting.conditions).relation:
                near = here.sparse_distance_matrix(tree, distance_km, output_type="ndarray")
                wanted.append(group.index[near["i"]])
                unwanted.append(index[near["j"]])
        return group.links(
            np.concatenate(wanted), np.concatenate(unwanted), self.transmitters.network
        )
