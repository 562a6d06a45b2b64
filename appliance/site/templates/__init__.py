"""The commented site files that `mastwatch init` writes."""

from pathlib import Path

from measurements.errors import InputError

_HERE = Path(__file__).parent


def write_site(folder: Path, simulated: bool) -> Path:
    """Writes a new site file and returns its path. Nothing that exists is overwritten."""
    sources = {"site.toml": "simulated.toml" if simulated else "real.toml"}
    if simulated:
        sources["coupler.csv"] = "coupler.csv"
    for name in sources:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already: choose another folder")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in sources.items():
        (folder / name).write_bytes((_HERE / source).read_bytes())
    return folder / "site.toml"
