"""The built-in profiles as a list to pick from, each with the form that says where the device is."""

from collections.abc import Collection
from typing import Literal

import msgspec
from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.profiles.reader import built_in, read_profile, transport_of
from edgectl.profiles.schema import Profile, RoleName
from edgectl.setup.forms import Answers, Form, Question, Table
from edgectl.site.device import Device

ROLE_OF: dict[str, RoleName] = {  # by the part's form
    "meter": "meter",
    "pv": "generator",
    "battery": "battery",
    "car": "load",
    "hot_water": "load",
    "heat_pump": "load",
    "appliance": "load",
}
_ACTIONS = {  # a device can be this load if it has one of these commands
    "car": {"current", "phases"},
    "hot_water": {"switch", "level"},
    "heat_pump": {"switch"},
    "appliance": {"switch"},
}
_PROTOCOLS = {"modbus": "Modbus", "home_assistant": "Home Assistant"}
_USUAL_FOR = {"load": ("relay", "coil"), "battery": ("soc",)}
_OPTION = "option_"
_OCPP_LISTENS = "ws://0.0.0.0:8887/"
_QUESTIONS = [  # each is asked if the profile takes its key
    Question(key="topic", type="text"),
    Question(key="entity", type="text"),
    Question(key="soc", type="text", optional=True, rare=True),
    Question(key="line", type="whole", high=1023),
    Question(key="path", type="text"),
    Question(key="token_file", type="secret", optional=True),
    Question(key="password_file", type="secret", optional=True),
    Question(key="username", type="text", optional=True, rare=True),
    Question(key="unit", type="whole", high=255, optional=True, rare=True),
    Question(key="relay", type="whole", high=31, optional=True, rare=True),
    Question(key="coil", type="whole", high=65535, optional=True, rare=True),
    Question(key="key", type="text", optional=True, rare=True),
    Question(key="scale", low=-1e9, high=1e9, optional=True, rare=True),
    Question(key="command_path", type="text", optional=True, rare=True),
]


def brands() -> list[Table]:
    """Those that can be a part of a home, in the order of their titles. Those of no brand come last."""
    found = [
        {
            "profile": name,
            "title": profile.title,
            "setup": profile.setup,
            "parts": parts,
            "via": _PROTOCOLS.get(profile.protocol, profile.protocol.upper()),
            "link": link_of(name),
            "questions": {part: msgspec.to_builtins(device_form(name, [part]).questions) for part in parts},
        }
        for name in built_in()
        if (parts := parts_of(profile := read_profile(name)))
    ]
    return sorted(found, key=lambda brand: (str(brand["title"]).startswith(("A ", "Any")), str(brand["title"]).lower()))


def link_of(name: str) -> str:
    """The form of the connection that devices with this profile share, if they need one."""
    if transport_of(name).needs_broker:
        return "mqtt"
    return "home_assistant" if read_profile(name).protocol == "home_assistant" else ""


def parts_of(profile: Profile) -> list[str]:
    actions = {action for command in profile.load.command for action in command.does} if profile.load else set()
    fitting = [part for part, role in ROLE_OF.items() if role in profile.roles]
    if profile.protocol == "home_assistant":  # a charger's current needs commands that only the settings can name
        fitting.remove("car")
    return [part for part in fitting if part not in _ACTIONS or actions & _ACTIONS[part]]


def device_form(name: str, parts: Collection[str] = ()) -> Form:
    """A question that is rare otherwise is not if one of these parts usually needs it."""
    if name not in built_in():
        raise InputError(f"there is no profile {name[:40]!r}. Choose one of the list.")
    profile, transport = read_profile(name), transport_of(name)
    taken = set(transport.keys_taken(profile))
    if profile.protocol == "modbus" and not (profile.load and any(x.coil is not None for x in profile.points.values())):
        taken.discard("coil")
    if "entity" in taken:
        taken.add("soc")
    questions = [one for one in _QUESTIONS if one.key in taken]
    needed = {key for part in parts for key in _USUAL_FOR.get(ROLE_OF[part], ())}
    questions = [replace(one, rare=False) if one.key in needed else one for one in questions]
    questions += [_option(key, default) for key, default in profile.options.items()]
    if transport.calls_us:
        questions.insert(0, Question(key="station", type="text"))
    elif transport.place_key == "url" and "line" not in taken:
        questions.insert(0, Question(key="address", type="text"))
    return Form(name=name, questions=questions)


def _option(name: str, default: bool | float) -> Question:
    kind: Literal["yes_no", "number"] = "yes_no" if isinstance(default, bool) else "number"
    return Question(key=_OPTION + name, label="option", type=kind, high=1e6, optional=True, rare=True)


def device_table(name: str, answers: Answers) -> Table:
    """The `device` of a site file."""
    keys = {key: value for key, value in device_form(name).values(answers).items() if value is not None}
    table: Table = {"profile": name}
    if "station" in keys:
        table["url"] = _OCPP_LISTENS + keys.pop("station")
    if "address" in keys:
        table["url"] = _url(read_profile(name), keys.pop("address"))
    if "soc" in keys:
        keys["soc"] = {"entity": keys["soc"]}
    options = {key.removeprefix(_OPTION): keys.pop(key) for key in list(keys) if key.startswith(_OPTION)}
    return table | keys | ({"options": options} if options else {})


def to_device(table: Table) -> Device:
    try:
        return msgspec.convert(table, Device)
    except msgspec.ValidationError as error:
        raise InputError(f"{str(error).replace('`', '').rstrip('.')}.") from None


def _url(profile: Profile, address: str) -> str:
    """An owner types only a host, or the path of a serial port."""
    if "://" in address:
        return address
    if address.startswith("/"):
        return f"{'serial' if profile.protocol == 'p1' else 'rtu'}://{address}"
    if profile.protocol == "http":
        return f"{'https' if profile.habits.self_signed else 'http'}://{address}"
    return f"tcp://{address}"
