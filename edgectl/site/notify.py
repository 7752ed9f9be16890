"""The `[notify]` table: where the owner is told of trouble. Each address is a secret, so it is in a file."""

from typing import Annotated, Literal

from msgspec import Meta

from edgectl.site.fields import Key, Table, WrongValue

About = Literal["fault", "car", "deadline", "prices"]


class Notify(Table, frozen=True, kw_only=True):
    ntfy_url_file: Annotated[str, Key("ntfy address", "With the topic, like https://ntfy.sh/a-long-secret-name.")] = ""
    ntfy_token_file: Annotated[str, Key("ntfy token", "Only for a topic that needs a login.")] = ""
    webhook_url_file: Annotated[str, Key("Webhook address", "It gets each notification as JSON.")] = ""
    heartbeat_url_file: Annotated[str, Key("Heartbeat address", "It is called while the home is controlled.")] = ""
    heartbeat_minutes: Annotated[float, Meta(ge=1, le=1440), Key("Heartbeat period", "The time between calls.")] = 5
    skip: Annotated[tuple[About, ...], Meta(max_length=4), Key("Leave out", "What not to be told about.")] = ()

    def __post_init__(self) -> None:
        if self.ntfy_token_file and not self.ntfy_url_file:
            raise WrongValue("ntfy_token_file", "it belongs to an ntfy address. Add ntfy_url_file")
