"""The table `[home_assistant]`, which all devices, sources and feeds on Home Assistant share."""

import os
from typing import Annotated
from urllib.parse import urlsplit

from edgectl.base.addresses import is_web_url
from edgectl.site.fields import Key, Table, WrongValue

ENTITY_ID = r"[a-z0-9_]{1,64}\.[a-z0-9_]{1,190}"
SUPERVISOR_URL, SUPERVISOR_VARIABLE = "http://supervisor", "SUPERVISOR_TOKEN"
EXAMPLE_URL = "http://homeassistant.local:8123"
NEEDS_TABLE = f'Add a [home_assistant] table with url = "{EXAMPLE_URL}" and token_file'


class HomeAssistant(Table, frozen=True, kw_only=True):
    url: Annotated[str, Key("Address", f"Such as {EXAMPLE_URL}. An add-on needs none.")] = ""
    token_file: Annotated[str, Key("Token file", "It holds a long-lived access token. An add-on needs none.")] = ""

    def __post_init__(self) -> None:
        check_url(self.url)
        if is_supervisor(self.url) and self.token_file:
            raise WrongValue("url", f'a token needs Home Assistant\'s own address. Write it like "{EXAMPLE_URL}"')
        if not is_supervisor(self.url) and not self.token_file:
            cure = "Make a long-lived access token in your profile there, and put it in a file"
            raise WrongValue("token_file", f"Home Assistant needs it. {cure}")


def check_url(url: str) -> None:
    if url and not (is_web_url(url) and urlsplit(url).path in ("", "/")):  # not quoted, as it may hold a secret
        raise WrongValue("url", f'it is not a plain address. Write it like "{EXAMPLE_URL}"')


def is_supervisor(url: str) -> bool:
    """True if Home Assistant is to be reached through the Supervisor, as an add-on does."""
    return url.rstrip("/") in ("", SUPERVISOR_URL)


def is_reachable(table: HomeAssistant | None) -> bool:
    """True if the table gives an address, or edgectl runs as an add-on."""
    return bool((table and not is_supervisor(table.url)) or os.environ.get(SUPERVISOR_VARIABLE))
