"""A series file that another program keeps up to date."""

import os

from edgectl.control.offline import read_feed
from edgectl.errors import InputError
from edgectl.series.series import Series
from edgectl.site.schema import Site


class FileFeed:
    """Read again when it changes. While it is missing or broken, the last good content stands."""

    def __init__(self, site: Site, file: str, columns: tuple[str, ...]) -> None:
        self._site, self._file, self._columns = site, file, columns
        self._seen: tuple[int, int] | None = None
        self.series: Series | None = None
        self.revision = 0
        self.fault: str | None = None

    def refresh(self) -> None:
        if not self._file:
            return
        try:
            status = os.stat(self._file)
            if self._seen != (status.st_mtime_ns, status.st_size):
                self._seen = (status.st_mtime_ns, status.st_size)
                self.series, self.fault = read_feed(self._site, self._file, self._columns), None
                self.revision += 1
        except OSError as error:
            self._seen, self.fault = None, f"{self._file}: {error.strerror}"
        except InputError as error:
            self.fault = str(error)
