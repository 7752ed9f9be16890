"""Keeps the daemon's last log lines for a bug report, as the service cannot read the system's journal."""

import logging
from collections import deque

MOST_LINES = 200
_LONGEST_LINE = 2000

_lines: deque[str] = deque(maxlen=MOST_LINES)


class _Keeper(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        line = self.format(record)
        _lines.append(line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE].rpartition(" ")[0])  # no half secret


def keep() -> None:
    handler = _Keeper()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("edgectl").addHandler(handler)


def lines() -> list[str]:
    return list(_lines)
