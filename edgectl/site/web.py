"""The `[web]` table: where the dashboard listens."""

from edgectl.site.fields import Table


class Web(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"
    token_file: str = ""
