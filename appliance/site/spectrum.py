"""The site file's tables for a transmitter's mask, sidebands, spurious emissions and power."""

from appliance.site.section import Section


class FeederSection(Section):
    """`[transmitter.feeder]`: the couplers, their calibration and the antenna system."""

    @property
    def ports(self) -> frozenset[int]:
        return frozenset()

    @property
    def checks(self) -> frozenset[str]:
        """The checks that this table makes possible."""
        return frozenset()


class SidebandSection(Section):
    """`[transmitter.sideband]`: the fixed filters of the SM.1792 method."""

    @property
    def ports(self) -> frozenset[int]:
        return frozenset()

    @property
    def checks(self) -> frozenset[str]:
        return frozenset()


class SpuriousSection(Section):
    """`[transmitter.spurious]`: the search for spurious emissions and the second harmonic."""

    @property
    def ports(self) -> frozenset[int]:
        return frozenset()

    @property
    def checks(self) -> frozenset[str]:
        return frozenset()
