"""How each group of stored rows stands to a plan: which of its tasks they are, and whether they are valid."""

import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.config.settings import Settings
from pipeline.fingerprints import stamp
from pipeline.identity.code_versions import StoredCall, Version, Versions, settings_json
from pipeline.identity.dependencies import head
from pipeline.identity.instance_files import Content, Places, Sightings
from pipeline.identity.seal import Correction, Origin
from pipeline.planning.expand import Expander
from pipeline.store.row_index import StoredGroup
from pipeline.tasks import LOADED, Call, Method, Source, method_key, source_key, twin_number
from solvers.hosting import to_json

# A name, a target and settings as the plan spells them.
CallKey = tuple[str, str, str]
# With a file's content and its label, which tells the problems of one file apart.
SourceKey = tuple[CallKey, Content | None, str]


class Slot(NamedTuple):
    """With a seed and a repetition, a task in any version of its code."""

    source: SourceKey
    solver: CallKey
    limits: str


class RowValidity(NamedTuple):
    slot: Slot | None  # None unless the plan has a version of everything that the rows depend on.
    change: str | None  # Why the rows are out of date, if they are.


class Standings:
    """Also gives new tasks the names and spellings that the study has for the same things."""

    def __init__(
        self,
        study: Path,
        groups: Sequence[StoredGroup],
        runs: Sequence[Mapping[str, Any]],
        expander: Expander,
        settings: Settings,
    ) -> None:
        self._study, self._expander, self._keep = study, expander, settings.on_change == "keep"
        self.notices: set[str] = set()
        calls = (call for group in groups for call in _calls(group))
        self._versions = Versions(expander.codes, expander.speller, calls, runs)
        self._contents = [_content(group) for group in groups]
        sightings: dict[Content, Sightings] = defaultdict(Sightings)
        for group, (content, given) in zip(groups, self._contents, strict=True):
            if content and group.file not in sightings[content].places:
                sightings[content].places.append(group.file or "")
                sightings[content].given.add(given)
        self._places = Places(study, expander.files, dict(sightings), runs)
        self._names: dict[tuple[str, str, str], dict[str, Sequence[Correction]]] = defaultdict(dict)
        self._spellings: dict[tuple[str, CallKey], Mapping[str, Any]] = {}
        self._loaded: dict[str | None, str | None] = {None: None}
        self._touched: dict[tuple[Correction, Origin], bool] = {}
        self.groups = [
            self._standing(group, content) for group, (content, _) in zip(groups, self._contents, strict=True)
        ]

    def record(self) -> dict[str, Any]:
        return {**self._places.record(), "code": self._versions.record()}

    def source_key(self, source: Source) -> SourceKey:
        call, file = source.call, source.file
        key = (call.name, call.target, settings_json(call.role, json.loads(call.params_json)))
        return (key, self._places.content(file), source.label) if file else (key, None, "")

    def adopted_source(self, source: Source, key: SourceKey) -> Source:
        call, twin = self._adopted(source.call, key[0], source), key[1].twin if key[1] else 0
        if call is source.call and not twin:
            return source
        return replace(source, call=call, key=source_key(call, source.file, source.part, twin))

    def adopted_method(self, method: Method, source: Source) -> Method:
        call = self._adopted(method.call, solver_key(method), source)
        if call is method.call:
            return method
        return replace(method, call=call, key=method_key(call, method.limits_json))

    def _adopted(self, call: Call, key: CallKey, source: Source) -> Call:
        names = self._names.get((call.role, call.name, call.code), {})
        file = source.file if call.role == "generator" else None
        origin = Origin(source.call.target, Path(file.path) if file else None)
        code = next((name for name, since in names.items() if not self._correction(since, origin)), call.code)
        text = call.params_json
        if (stored := self._spellings.get((call.role, key))) is not None:
            own = json.loads(text)
            text = to_json({**stored, "path": own["path"]} if file else stored)
        return (
            call
            if (code, text) == (call.code, call.params_json)
            else replace(call, alias=code, params_json=text)
        )

    def _standing(self, group: StoredGroup, content: Content | None) -> RowValidity:
        file = self._places.planned(content) if content else None
        path = Path(file.path) if file else self._study / group.file if group.file else None
        keys, changes, generator = [], [], head(group.generator_code).partition(" ")[0]
        for call in _calls(group):
            if version := self._versions.of(call):
                key = (call.name, version.code.needs.target, version.params_json)
                origin = Origin(generator, path if call.role == "generator" else None)
                changes.append(self._change(call, version, origin))
                if not changes[-1] or self._keep:
                    self._offer(call, version, key)
                keys.append(key)
        planned = self._places.content(file) if file else None
        if content and planned and planned != content:
            changes.append(f"the file {content.name} has changed")
        if keys:
            changes.append(self._loaded_change(group.packages))
        slot = None
        if len(keys) == 2 and (file or not content):
            slot = Slot((keys[1], planned, group.instance if file else ""), keys[0], group.limits)
        return RowValidity(slot, next(filter(None, changes), None))

    def _change(self, call: StoredCall, version: Version, origin: Origin) -> str | None:
        if version.since is None:
            secrets = self._expander.speller.environment.deciding
            others = "".join(f", or ${name}," for name in version.code.needs.variables if name in secrets)
            return f"the code of {call.role} {call.name}{others} has changed"
        if correction := self._correction(version.since, origin):
            return f"{call.role} {call.name} was corrected in this release ({correction.reason})"
        return None

    def _correction(self, since: Sequence[Correction], origin: Origin) -> Correction | None:
        for correction in since:
            if (correction, origin) not in self._touched:
                self._touched[correction, origin] = correction.touches(origin)
            if self._touched[correction, origin]:
                return correction
        return None

    def _offer(self, call: StoredCall, version: Version, key: CallKey) -> None:
        """Let new tasks take the call's name and spelling. The first offer, from `results/`, stands."""
        if version.since is not None:
            self._names[call.role, call.name, version.code.name].setdefault(call.code, version.since)
        params = version.stored_params
        has_secret = self._expander.speller.environment.hidden(call.role, params) != params
        if has_secret:
            self.notices.add(f"earlier rows of {call.role} {call.name} hold a secret from the environment")
        # An edited file that has moved is named by its new place, in the code's name and the settings alike.
        is_lost = version.since is None and head(call.code) != str(version.code.needs)
        if not has_secret and not is_lost:
            self._spellings.setdefault((call.role, key), params)

    def _loaded_change(self, packages: str | None) -> str | None:
        """A row lists the user's files that its task imported unforeseen, each with its hash."""
        if packages not in self._loaded:
            entries = json.loads(packages or "{}").items()
            edited = (name for name, was in entries if was.startswith(LOADED) and self._differs(name, was))
            self._loaded[packages] = next((f"the code of {name} has changed" for name in edited), None)
        return self._loaded[packages]

    def _differs(self, name: str, was: str) -> bool:
        paths = [root / name for root in self._expander.roots if os.path.isfile(root / name)]
        return bool(paths) and all(LOADED + stamp(path, path.read_bytes()).meaning != was for path in paths)


def solver_key(method: Method) -> CallKey:
    return method.call.name, method.call.target, method.call.params_json


def _calls(group: StoredGroup) -> tuple[StoredCall, StoredCall]:
    return (
        StoredCall("solver", group.solver, group.solver_code, group.solver_params),
        StoredCall("generator", group.generator, group.generator_code, group.generator_params),
    )


def _content(group: StoredGroup) -> tuple[Content | None, str]:
    """With the path that the command gave."""
    if not group.file:
        return None, ""
    given = os.path.normpath(json.loads(group.generator_params).get("path") or group.file)
    return Content(os.path.basename(given), group.file_sha256 or "", twin_number(group.setting_id)), given
