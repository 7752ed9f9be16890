"""The `[offload]` table: where plans are solved."""

from typing import Annotated

from msgspec import Meta

from edgectl.site.fields import Table


class Offload(Table, frozen=True, kw_only=True):
    url: str
    fallback: bool = True  # solve here when the endpoint fails
    token_file: str = ""
    ca_file: str = ""
    allow_plain_http: bool = False
    timeout_seconds: Annotated[float, Meta(gt=0, le=3600)] = 30
