"""The Dockerfile and the add-on's files, against each other and against the rules of Home Assistant's Supervisor.

Those rules were read from its source of August 2026. Its own validator is not run, and no image is built.
"""

import json
import re
import runpy
import tomllib

import yaml

from tests.container.rig import ADD_ON, DOCKERFILE, IMAGE_VARIABLES, ROOT

ENTRY = runpy.run_path(ROOT / "container/entry.py")
# From supervisor/apps/validate.py. The Supervisor drops a key that it does not know, and says nothing.
TYPES = {
    **dict.fromkeys(("name", "slug", "version", "description", "stage", "startup", "backup", "panel_icon"), str),
    **dict.fromkeys(("host_network", "uart", "homeassistant_api", "ingress", "ingress_stream", "panel_admin"), bool),
    **dict.fromkeys(("arch", "services", "map"), list),
    **dict.fromkeys(("timeout", "ingress_port"), int),
    "environment": dict,
}


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_add_on_keeps_to_the_supervisors_schema():
    assert {key: type(value) for key, value in ADD_ON.items()} == TYPES
    assert re.fullmatch(r"[-_.A-Za-z0-9]+", ADD_ON["slug"]) and set(ADD_ON["arch"]) == {"aarch64", "amd64"}
    assert all(re.fullmatch(r"(mqtt|mysql):(provide|want|need)", one) for one in ADD_ON["services"])
    assert all(isinstance(value, str) for value in ADD_ON["environment"].values())
    assert isinstance(yaml.safe_load((ROOT / "repository.yaml").read_text())["name"], str)


def test_the_supervisor_finds_one_add_on_and_no_build_file():
    """It looks through the whole repository for both."""
    folders = [path for path in ROOT.iterdir() if path.name[0] != "." and path.name != "build"]
    paths = [*folders, *(path for folder in folders for path in folder.rglob("*"))]
    found = [path for path in paths if re.fullmatch(r"(config|build)(\..*)?\.(json|ya?ml)", path.name)]
    assert found == [ROOT / "config.yaml"]


def test_the_add_on_fits_the_image_and_the_release():
    assert ADD_ON["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert ADD_ON["environment"]["EDGECTL_WEB_LISTEN"] == f"0.0.0.0:{ADD_ON['ingress_port']}"
    assert 2 * ENTRY["STOP_S"] < ADD_ON["timeout"] <= 300  # for the daemon's stop, and then the release
    assert IMAGE_VARIABLES["STATE_DIRECTORY"].startswith("/data/") and instruction("VOLUME") == ["/data"]
    assert "EDGECTL_WEB_INGRESS" not in IMAGE_VARIABLES


def test_the_image_is_made_of_files_that_exist_and_fits_its_entry_script():
    sources = [name for line in instruction("COPY") if "--from" not in line for name in line.split()[:-1]]
    assert all((ROOT / name).exists() for name in sources)
    linked = {path.resolve().name for path in (ROOT / "edgectl/shipped").iterdir() if path.is_symlink()}
    assert linked | {"edgectl", "firmware_sim", "hil"} <= set(sources)
    assert f"container/entry.py {json.loads(*instruction('ENTRYPOINT'))[1]}" in instruction("COPY")
    assert f"--uid {ENTRY['USER_ID']} " in DOCKERFILE and f'"/tmp/{ENTRY["HEALTH_FILE"].name}"' in DOCKERFILE
    assert IMAGE_VARIABLES["EDGECTL_WEB_LISTEN"] == f"0.0.0.0:{instruction('EXPOSE')[0]}"
