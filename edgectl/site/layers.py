"""The configuration in force: the site file, the owner's changes over it, and remote changes over both."""

from dataclasses import dataclass

from edgectl.site import patch
from edgectl.site.changes import Change, Document, applied, differences, still_standing, table_in, value_at
from edgectl.site.reader import BadKey, to_site
from edgectl.site.schema import Site

DRY_RUN = ("control", "", "dry_run")


@dataclass(frozen=True)
class Layers:
    file: Document  # empty if there is none
    own: list[Change]  # by the page and the command line
    remote: list[Change]  # by MQTT
    base: Site | None  # the file with the owner's changes. None until a site is set up
    site: Site | None  # with the remote changes too, while they are allowed

    @property
    def document(self) -> Document:
        return patch.plain(self.site) if self.site else applied(self.file, self.own)

    @property
    def remote_in_force(self) -> list[Change]:
        return self.remote if _takes_remote(self.base) else []

    def with_remote(self, remote: list[Change]) -> "Layers":
        """Raises BadKey if they do not fit."""
        site = patch.patched(self.base, remote) if self.base and _takes_remote(self.base) and remote else self.base
        return Layers(self.file, self.own, remote, self.base, site)

    def edited(self, site: Site) -> "Layers":
        """The layers that give this site. Remote changes that the owner has left alone stay remote."""
        wanted = patch.plain(site)
        edits = differences(self.document, wanted)
        places = {edit.place for edit in edits}
        remote = [one for one in self.remote if not places & {one.place, (one.table, one.asset, "")}]
        in_force = [one for one in remote if one in self.remote_in_force]
        try:
            below = to_site(applied(wanted, [one.reversed() for one in in_force]), wired=True)
            layers = owned(self.file, differences(self.file, patch.plain(below)))
            return layers.with_remote(still_standing(remote, layers.document))
        except BadKey:  # the edit rests on them, so they become the owner's
            return owned(self.file, differences(self.file, wanted))

    def remote_as_in(self, remote: list[Change], later: list[Change]) -> list[Change]:
        """Remote changes that bring back an earlier revision's. `later` has the owner's edits since, oldest first."""
        assert self.base
        below = patch.plain(self.base)
        values = {one.place: one.value for one in still_standing(remote, below)}
        values |= {one.place: one.replaced for one in reversed(later)}
        found = [Change(*place, value, value_at(below, *place)) for place, value in values.items()]
        return [one for one in found if one.value != one.replaced and patch.is_remote(self.base, one)]


def owned(file: Document, own: list[Change]) -> Layers:
    """The file with the owner's changes. Raises BadKey if they do not fit."""
    if not file and not own:
        return Layers(file, own, [], None, None)
    document = applied(file, own)
    try:
        base = to_site(document, wired=True)
    except BadKey as error:
        raise patch.by_name(error, document) from None
    return Layers(file, own, [], base, base)


def with_dry_run(file: Document, own: list[Change]) -> list[Change]:
    """These changes, and the dry run turned on."""
    others = [one for one in own if one.place != DRY_RUN]
    is_in_file = (table_in(file, "control", "") or {}).get("dry_run")
    return others if is_in_file else [*others, Change(*DRY_RUN, True, None)]


def _takes_remote(site: Site | None) -> bool:
    return bool(site and site.mqtt and site.mqtt.remote_config)
