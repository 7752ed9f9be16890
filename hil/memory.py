"""A process's memory, as the kernel counts it."""

import re
import subprocess
from pathlib import Path


def rss_mb(pid: int, *, peak: bool) -> float:
    """With all its children. Without /proc it is the present size of the process alone."""
    folder = Path(f"/proc/{pid}")
    if not Path("/proc/self").exists():
        answer = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, text=True, check=False)
        return int(answer.stdout.strip() or 0) / 1024
    try:
        found = re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", (folder / "status").read_text())
        children = [int(child) for listing in folder.glob("task/*/children") for child in listing.read_text().split()]
    except OSError:  # it has just ended
        return 0
    return (int(found[1]) / 1024 if found else 0) + sum(rss_mb(child, peak=peak) for child in children)
