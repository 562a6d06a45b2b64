"""The site file's `[watch]`."""

from pydantic import Field

from appliance.site.section import Section


class WatchSection(Section):
    enabled: bool | None = Field(
        None,
        description="Whether to look at each transmitter every few seconds. Default: yes, unless "
        'the switch is given as "binary" or by a `table`, since a relay would wear out.',
    )
    level_drop_db: float = Field(
        3, ge=1, le=20, description="A fall of this much below the usual level raises an alarm."
    )
