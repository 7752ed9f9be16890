"""The names of a site's MQTT topics."""

import re

COMMAND_LINE_ID = "cli-"  # begins the id of each message from `edgectl remote`
HOME_ASSISTANT_ID = "ha-"  # and of each patch from a control in Home Assistant


def level(name: str) -> str:
    """A name as one topic level. Characters with a meaning in topics are percent-encoded."""
    return re.sub(r"[%/+#\x00-\x1f\x7f-\x9f]", lambda match: f"%{ord(match[0]):02X}", name)


def topic(site_name: str, leaf: str) -> str:
    return f"edgectl/{level(site_name)}/{leaf}"
