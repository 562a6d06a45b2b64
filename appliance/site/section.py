"""What every table of the site file has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """A table of the site file. Each key's description becomes its line in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Port = Annotated[int, Field(ge=1, le=64, strict=True)]
Pin = Annotated[int, Field(ge=0, le=27, strict=True)]
