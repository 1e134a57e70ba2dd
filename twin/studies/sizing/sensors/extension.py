"""The user's scenario with more sensors: for the trials, and as a file in the study's folder."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from twin.core.errors import InputError, InputWarning
from twin.core.plugins import Plugin
from twin.records.run_folder import delete, write_into, written_files
from twin.records.spreadsheet import write_csv
from twin.scenario.loader import load
from twin.scenario.loading import library
from twin.scenario.loading.dump import to_dict, to_yaml
from twin.scenario.loading.sources import LISTS_BY_ID, NODE_LISTS, Source, read_source
from twin.scenario.readers.input_files import File, Files
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.studies.execution.variants import Family, Variant
from twin.studies.sizing.sensors.template import template_of, written_keys

EXTENDED_FILE, COPY_FILE, SITES_FILE = "with-sensors.yaml", "as-studied.yaml", "sites.csv"

Site = tuple[float, float]
"""Metres east and north."""


class Extension:
    """Adds sensors to a scenario.

    Each trial is loaded from the very keys that would be written, so the file gives the runs that
    confirmed it. It extends the user's file or bundled name, with the changes laid over it. Where
    that would not give the same scenario, or there is no file, it extends a copy beside it.

    Args:
        source: The scenario, in any form that `twin.load` takes.
        changes: Values by dotted key that hold for every run.
        like: The id of the sensor that new ones copy; None for the scenario's usual one.
        folder: The study's folder, if it has one.

    Raises:
        InputError: The scenario or ``like`` is at fault, or a file of the user's is in the way.
    """

    def __init__(
        self,
        source: Source,
        changes: Mapping[str, object] | None,
        like: str | None,
        folder: Path | None,
    ) -> None:
        self.family, self.like, self.folder = Family(source, changes), like, folder
        self.base = self.family.variant({})
        scenario = self.base.scenario
        self.template: Sensor = template_of(scenario, like, list(changes or ()))
        self.keys = written_keys(self.template, scenario)
        """Those of every new sensor's entry, beside its id and position."""
        ours = [] if folder is None else written_files(folder)
        for path in [folder / name for name in (EXTENDED_FILE, COPY_FILE) if folder]:
            if os.path.lexists(path) and path not in ours:
                raise InputError(
                    f"{path}: the study would replace this file, which no study wrote here; "
                    "choose another --out"
                )
        self._overlay = _overlay(source, scenario, {path.resolve() for path in ours})

    def ids(self, number: int) -> list[str]:
        """The names of so many new sensors."""
        scenario = self.base.scenario
        named = [*scenario.all_sensors, *scenario.all_actuators, *scenario.hazards, *scenario.goals]
        taken = {each.id for each in named}  # type: ignore[attr-defined]
        return list(islice((name for n in count(1) if (name := f"extra{n}") not in taken), number))

    def variant(self, sites: Sequence[Site], label: str) -> Variant:
        """The scenario with a new sensor at each site."""
        keys = self._with(self._overlay or to_dict(self.base.scenario), sites)
        with warnings.catch_warnings():
            # They were given when the scenario was first loaded.
            warnings.simplefilter("ignore", InputWarning)
            return Family(keys).variant({}, label, {"sensors": len(sites)})

    def _with(self, keys: Mapping[str, Any], sites: Sequence[Site]) -> dict[str, Any]:
        new = [
            {"id": name, "position": list(site), **self.keys}
            for name, site in zip(self.ids(len(sites)), sites, strict=True)
        ]
        sensors = [*keys.get("sensors", ()), *new]
        return dict(keys) | ({"sensors": sensors} if sensors else {})

    def plugins(self) -> dict[str, str]:
        """By dotted key. A file may name them only if its user does so too."""
        return dict(_plugins(to_dict(self.base.scenario), ()))

    def write(self, sites: Sequence[Mapping[str, Any]]) -> None:
        """Stores the scenario and the sites in the claimed folder, in place of any earlier ones."""
        if (folder := self.folder) is None:
            return
        names = (EXTENDED_FILE, COPY_FILE, SITES_FILE)
        delete([path for path in written_files(folder) if path.name in names], folder)
        if not sites:
            return
        with write_into(folder, SITES_FILE) as path:
            write_csv(pd.DataFrame(sites), path)
        if self._overlay is None:
            with write_into(folder, COPY_FILE) as path:
                path.write_text(to_yaml(self.base.scenario), encoding="utf-8")
        with write_into(folder, EXTENDED_FILE) as path:
            path.write_text(self._text(sites, folder), encoding="utf-8")

    def _text(self, sites: Sequence[Mapping[str, Any]], folder: Path) -> str:
        keys = dict(self._overlay or {"extends": COPY_FILE})
        if self._overlay is not None:
            keys["extends"] = _seen_from(folder, Path(keys["extends"]))
        keys["name"] = f"{self.base.scenario.name} with more sensors"
        keys = self._with(keys, [(site["x_m"], site["y_m"]) for site in sites])
        notes = [
            f"# {site['id']} is at latitude {site['lat']}, longitude {site['lon']}\n"
            for site in sites
            if "lat" in site
        ]
        # Through JSON, since the writer takes no subclass of str and would alias shared lists.
        plain = json.loads(json.dumps(keys))
        return "".join(notes) + yaml.safe_dump(
            plain, default_flow_style=None, sort_keys=False, allow_unicode=True, width=100
        )


class _NotedFiles(Files):
    """Notes which files a scenario is made of, its own first."""

    def __init__(self) -> None:
        super().__init__()
        self.paths: list[Path] = []

    def open(self, path: Path) -> File:
        self.paths.append(path.resolve())
        return super().open(path)


def _overlay(source: Source, scenario: Scenario, replaced: set[Path]) -> dict[str, Any] | None:
    """Keys that extend the source's file and give the scenario; None if there are none."""
    if not isinstance(source, str | os.PathLike) or "\n" in os.fspath(source).strip():
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            read_source(source, files := _NotedFiles())
            changed = _difference(to_dict(load(source)), to_dict(scenario))
            changed |= changed.pop("injection_defaults", None) or {}
            keys = {"extends": str(files.paths[0]), "name": scenario.name, **changed}
            is_same = to_dict(load(keys)) == to_dict(scenario)
    except InputError:
        return None
    return keys if is_same and not replaced.intersection(files.paths) else None


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """What to lay over some keys to get others, as far as laying over can do that."""
    changed: dict[str, Any] = {key: None for key in old if key not in new}
    for key, value in new.items():
        if (before := old.get(key)) == value:
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            value = _difference(before, value)
        elif before and key in (*NODE_LISTS, *LISTS_BY_ID):
            by_id = {entry["id"]: entry for entry in before}
            entries = ((each["id"], _difference(by_id.get(each["id"], {}), each)) for each in value)
            value = [{"id": name, **keys} for name, keys in entries if keys]
        changed[key] = value
    return changed


def _seen_from(folder: Path, path: Path) -> str:
    """A scenario's file, as `extends` in that folder names it."""
    is_shadowed = any((folder / name).is_file() for name in (path.stem, path.name))
    if path.parent == library.folder().resolve() and not is_shadowed:
        return path.stem
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _plugins(value: object, route: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    if isinstance(value, Plugin):
        yield ".".join(route), str(value)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _plugins(item, (*route, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if isinstance(item, dict):
                yield from _plugins(item, (*route, str(item.get("id", index))))
