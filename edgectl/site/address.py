"""The URLs of devices and of the broker, and MQTT topics."""

import os
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

from edgectl.base.addresses import host_and_port
from edgectl.site.fields import WrongValue

_BROKER_EXAMPLES = ("mqtt://host.local:1883", "mqtts://host.local:8883")


@dataclass(frozen=True)
class Address:
    scheme: str
    place: str  # a host, or the path of a local device
    port: int = 0
    baud: int = 0
    parity: str = ""
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.place}:{self.port}" if self.port else self.place


def parse_url(url: str, examples: tuple[str, ...], port: int = 0, baud: int = 0, parity: str = "N") -> Address:
    """Takes a URL with the scheme and form of one of the examples. `port`, `baud` and `parity` are the defaults."""
    names_a_file = {example.partition(":")[0]: ":///" in example for example in examples}
    try:
        parts = urlsplit(url)
        if parts.username or parts.password:
            raise WrongValue("url", "it holds a user name or password. Keep secrets out of the site file")
        if names_a_file.get(parts.scheme):
            if parts.path.startswith("/") and not parts.netloc and parts.path.isprintable():
                return _local(parts.scheme, unquote(parts.path), dict(parse_qsl(parts.query, True)), baud, parity)
        elif parts.scheme in names_a_file and parts.path in ("", "/") and not parts.query:
            host, given_port = host_and_port(url)
            if host and (given_port or port):
                return Address(parts.scheme, host, given_port or port)
    except WrongValue:
        raise
    except ValueError:
        pass
    forms = " or ".join(f'"{example}"' for example in examples)
    raise WrongValue("url", f"{url[:80]!r} is not an address that can be used. Write it like {forms}")


def _local(scheme: str, path: str, query: dict[str, str], baud: int, parity: str) -> Address:
    baud_text, stop_text = query.pop("baud", str(baud)), query.pop("stop", "1")
    parity = query.pop("parity", parity).upper()
    if query or parity not in ("N", "E", "O") or stop_text not in ("1", "2"):
        raise WrongValue("url", "its settings are not understood. Write them like ?baud=9600&parity=N&stop=1")
    if baud and not (baud_text.isdecimal() and 300 <= int(baud_text) <= 4_000_000):
        raise WrongValue("url", f"{baud_text!r} is not a baud rate. Write it like ?baud=9600")
    return Address(scheme, path, 0, int(baud_text), parity, int(stop_text))


def broker_address(url: str) -> Address:
    return parse_url(url, _BROKER_EXAMPLES, 8883 if url.lower().startswith("mqtts") else 1883)


def offered_login(broker: Address) -> tuple[str, str] | None:
    """The user name and password that Home Assistant gives its add-ons. They are for its own broker, and no other."""
    url, username = os.environ.get("EDGECTL_BROKER_URL"), os.environ.get("EDGECTL_BROKER_USERNAME")
    if url and username and url == f"{broker.scheme}://{broker}":
        return username, os.environ.get("EDGECTL_BROKER_PASSWORD", "")
    return None


def check_topic(key: str, topic: str) -> None:
    if not topic or len(topic) > 200 or not topic.isprintable() or set("+#") & set(topic):
        raise WrongValue(key, f"{topic[:60]!r} is not a topic. Name one topic, with no + or #")
