"""Prints the packages that Home Assistant would fetch at its first start. Run it with Home Assistant's Python."""

import json
import re
from pathlib import Path

import homeassistant
from homeassistant.const import BASE_PLATFORMS

CORE = Path(homeassistant.__file__).parent
USED = ["energy", "forecast_solar", "frontend", "mqtt", "nordpool", "recorder", "template"]


def with_dependencies(domains):
    manifests = {}
    while domains:
        path = CORE / "components" / (domain := domains.pop()) / "manifest.json"
        if domain not in manifests and path.exists():
            manifests[domain] = manifest = json.loads(path.read_text())
            domains += manifest.get("dependencies", []) + manifest.get("after_dependencies", [])
    return manifests.values()


if __name__ == "__main__":
    defaults = re.search(r"^DEFAULT_INTEGRATIONS = \{(.*?)^\}", (CORE / "bootstrap.py").read_text(), re.S | re.M)[1]
    manifests = with_dependencies([*USED, *BASE_PLATFORMS, *re.findall(r'"(\w+)"', defaults)])
    print(f"-c {CORE / 'package_constraints.txt'}")
    print(*sorted({line for manifest in manifests for line in manifest.get("requirements", [])}), sep="\n")
