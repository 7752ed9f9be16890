"""What a vendor's download does not say of itself. The facts are in known/vendors.toml, which explains each key."""

import re
from dataclasses import dataclass, field
from functools import cache

from edgectl.series import vocabulary as words


@dataclass(frozen=True)
class Vendor:
    name: str = ""
    headers: str = ""
    titles: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    unit: str = ""
    is_meter: bool = False
    running_total: bool = False
    stamps: str = ""
    clock: str = ""
    date_order: str = ""
    empty_is_zero: bool = False
    sums: bool = False
    warning: str = ""

    def meaning_of(self, folded: str) -> str | None:
        """A header or register in plain, folded English. Empty if it is left out, and None if nothing is known."""
        found = (meant for pattern, meant in self.columns.items() if re.fullmatch(pattern, folded))
        return next(map(words.fold, found), None)


@cache
def vendors() -> list[Vendor]:
    return [Vendor(**entry) for entry in words.known("vendors")["vendor"]]


def vendor_of(headers: list[str], titles: list[str]) -> Vendor:
    """The vendor of a table with these folded headers and titles, or one of which nothing is known."""
    said = " ".join(filter(None, headers[:200])), " ".join(titles[:200])
    for vendor in vendors():
        patterns = vendor.headers, vendor.titles
        if all(not pattern or words.has(pattern, text) for pattern, text in zip(patterns, said, strict=True)):
            return vendor
    return Vendor()
