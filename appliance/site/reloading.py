"""Reloads the site file while a service runs. If it is invalid, the last good one is used."""

from pathlib import Path

from appliance.site.calibration import check_files
from appliance.site.loading import load_site
from appliance.site.model import Site
from measurements.errors import InputError


def load_whole_site(path: Path) -> Site:
    """The site, once the masks and calibration tables that it names have been read too."""
    site = load_site(path)
    check_files(site)
    if not site.transmitters and site.survey is None:
        raise InputError(f"{site.file}: there is nothing to check: add a [[transmitter]]")
    return site


class SiteWatch:
    def __init__(self, path: Path) -> None:
        self._path = path / "site.toml" if path.is_dir() else path
        self._seen = self._stamp()
        self.site = load_whole_site(self._path)
        self.problem: str | None = None

    def refresh(self, force: bool = False) -> bool:
        """Reloads the file if it changed, and returns whether the site is now different."""
        seen, self._seen = self._seen, self._stamp()
        if seen == self._seen and not force:
            return False
        try:
            site = load_whole_site(self._path)
            if site.data_dir != self.site.data_dir:
                raise InputError(f"{self._path}: site.data_dir changed: restart the services")
        except InputError as error:
            self.problem = f"{error} (the last good site file stays in force)"
            return False
        changed = force or site != self.site
        self.site, self.problem = site, None
        return changed

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
