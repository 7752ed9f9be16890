"""What the page needs to make forms: the site's schema, and which keys each profile and each service takes."""

from typing import Any

import msgspec

from edgectl.profiles.reader import built_in, read_profile, transport_of
from edgectl.site.changes import OPTIONAL_TABLES
from edgectl.site.feeds import NAMES, keys_by_provider
from edgectl.site.json_schema import site_schema


def form_schema() -> bytes:
    """As JSON. It reads every profile, which is too much work and memory for the daemon's own process."""
    forms = {
        "schema": site_schema(),
        "optional": OPTIONAL_TABLES,
        "profiles": {name: _profile(name) for name in built_in()},
        "providers": NAMES,
        "feed_keys": keys_by_provider(),
    }
    return msgspec.json.encode(forms)


def _profile(name: str) -> dict[str, Any]:
    profile = read_profile(name)
    return {
        "title": profile.title,
        "roles": list(profile.roles),
        "keys": list(transport_of(name).keys_taken(profile)),
        "options": profile.options,
    }
