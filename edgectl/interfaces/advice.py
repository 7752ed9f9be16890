"""Sorts each fault into a kind. The catalogues have the owner's next step for each kind, as `advice.<kind>`."""

from edgectl.base.manual import anchor
from edgectl.interfaces.owner_texts import text
from edgectl.site.commissioned import METER
from edgectl.site.schema import Site

FIXED = {
    "planner": "planner",
    "store": "store",
    "history": "history",
    "site file": "settings",
    "remote configuration": "revision",
    "clock": "clock",
    "offload": "offload",
    "web": "web",
    "mqtt": "broker",
    "notifications": "notifications",
    "prices": "prices",
    "weather": "weather",
    "limits": "limits",
    "feed cache": "disk",
    "operator's signal": "disk",
    "outage": "backup_contact",
    "community": "community",
    "voltage": "voltage",
    METER: "meter_wrong",
}
ENDINGS = {"'s phases": "phases", " hot cycle": "hot_cycle", " full charge": "full_charge", " sensor": "sensor_wrong"}
UNKNOWN = "other"

_TROUBLESHOOTING = "owner/troubleshooting.md"
_KINDS_BY_HEADING = {
    "A device does not answer": ("battery_silent", "generator_silent", "load_silent", "sensor_silent"),
    "The meter is silent or wrong": ("meter_silent", "meter_wrong"),
    "A device does not obey": ("battery_wrong", "generator_wrong", "load_wrong", "refuses", "full_charge"),
    "The car does not charge": ("phases",),
    "The room or the water is cold": ("hot_cycle", "sensor_wrong"),
    "Prices or weather are missing": ("prices", "weather"),
    "There is no plan": ("planner", "offload", "clock"),
    "Power is held back": ("voltage", "limits", "community", "backup_contact"),
    "A setting does not apply": ("settings", "revision"),
    "The page does not open": ("web",),
    "Messages do not arrive": ("notifications", "broker"),
    "Data is lost or not saved": ("store", "disk", "history"),
    "Something else is wrong": (UNKNOWN,),
}
HEADINGS = {kind: heading for heading, kinds in _KINDS_BY_HEADING.items() for kind in kinds}


def kind_of(site: Site, name: str, fault: str, *, is_of_link: bool) -> str:
    """`is_of_link` is true if reading or commanding a device failed, and false for what was concluded otherwise."""
    role = next((asset.role for asset in site.assets.values() if asset.name == name), "")
    if is_of_link:
        if fault.startswith("cannot be commanded"):
            return "refuses"
        return "meter_silent" if name == METER else f"{role or 'sensor'}_silent"
    if name == "planner" and "no prices" in fault:
        return "prices"
    if name == "store" and fault.startswith("cannot save"):
        return "disk"
    if role:
        return f"{role}_wrong"
    return FIXED.get(name) or next((kind for ending, kind in ENDINGS.items() if name.endswith(ending)), UNKNOWN)


def advice(site: Site, faults: dict[str, str], link_faults: dict[str, str]) -> dict[str, dict[str, str]]:
    """Each fault's kind, its advice in the site's language, and its place in the manual."""
    kinds = {name: kind_of(site, name, x, is_of_link=link_faults.get(name) == x) for name, x in faults.items()}
    return {
        name: {
            "kind": kind,
            "text": text(site.site.language, f"advice.{kind}", name=name),
            "manual": f"{_TROUBLESHOOTING}#{anchor(HEADINGS[kind])}",
        }
        for name, kind in kinds.items()
    }
