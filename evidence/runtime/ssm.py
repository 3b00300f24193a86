"""AWS Systems Manager parameters: overwritten or deleted. Needs the `aws` extra."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from evidence.documents import EffectClass, JsonObject
from evidence.runtime.backend import BackendError, Plan, RefusedError, ScopeCheck, Staged
from evidence.runtime.state import (
    Cells,
    Change,
    Residual,
    State,
    repairs,
    residual_of,
    seems_landed,
)
from evidence.text import quote

# Standard mode backs off, with jitter, when it is throttled.
_CONFIG = Config(retries={"mode": "standard", "total_max_attempts": 10}, connect_timeout=10)
_SETTINGS = ("KeyId", "Description", "AllowedPattern", "Tier", "DataType")
# Asking again would get the same answer, so the parameter stays lost.
_FINAL = frozenset(
    {
        "AccessDeniedException",
        "InvalidKeyId",
        "ParameterAlreadyExists",
        "ParameterLimitExceeded",
        "ParameterMaxVersionLimitExceeded",
        "ParameterNotFound",
        "ParameterPatternMismatchException",
        "ValidationException",
    }
)

__all__ = ["Delete", "Put", "Ssm"]


@dataclass(frozen=True)
class Put:
    """An existing parameter keeps its type and settings. A new one is a SecureString."""

    path: str
    value: str = field(repr=False)


@dataclass(frozen=True)
class Delete:
    """A path that ends in a slash stands for every parameter under it."""

    path: str


class Ssm:
    """With no session, the usual AWS variables and files say where, and as whom."""

    tool = "aws-ssm"
    public = False

    def __init__(self, session: Any = None, endpoint: str | None = None) -> None:
        with _explained():
            connect = (session or boto3.Session()).client
            self.client = connect("ssm", endpoint_url=endpoint, config=_CONFIG)
            self._sts = connect("sts", endpoint_url=endpoint, config=_CONFIG)

    def plan(self, action: Put | Delete, require_scope: ScopeCheck) -> Plan:
        path, putting = action.path, isinstance(action, Put)
        # AWS reads an ARN, a version or a padded name as some other name than the scope would.
        segments = path.removesuffix("" if putting else "/").split("/")
        if segments[0] or not all(map(_is_segment, segments[1:])) or len(segments) < 2:
            raise RefusedError("unsupported", f"{quote(path)} is not a plain path, like /app/key.")
        resource = {**self._place, "path": path, "verb": "put" if putting else "delete"}
        require_scope(resource)  # before any secret is read
        is_new = putting and self._latest(path) is None
        resource |= {"verb": "create"} if is_new else {}
        kind = EffectClass.REVERSIBLE if is_new else EffectClass.COMPENSABLE
        parameters = {"value": action.value} if isinstance(action, Put) else {}
        return Plan(kind, resource, parameters, partial(self._stage, action, resource, is_new))

    def observe(self, resource: JsonObject) -> State:
        if any(resource.get(key) != value for key, value in self._place.items()):
            raise BackendError(
                "These credentials are for another account or region than the job's."
            )
        found = {
            name: self._read(name, resource) for name in self._names(str(resource.get("path")))
        }
        return State({name: _text(cells) for name, (cells, _) in found.items() if cells})

    def measure(self, resource: JsonObject, change: Change) -> Residual:
        return residual_of(change, self.observe(resource))

    def landed(self, resource: JsonObject, change: Change) -> State:
        return seems_landed(change, self.observe(resource))

    def restore(self, resource: JsonObject, change: Change) -> None:
        for name, seen, wanted in repairs(change, self.observe(resource)):
            now, version = self._read(name, resource)
            if now != seen:
                continue
            with _explained(unless=_FINAL):
                if wanted is None:
                    self.client.delete_parameter(Name=name)
                elif now is None:
                    self._create(name, wanted)
                else:
                    self._put_back(name, wanted, version)

    def close(self) -> None:
        self.client.close()
        self._sts.close()

    @contextmanager
    def _stage(self, action: Put | Delete, resource: JsonObject, is_new: bool) -> Iterator[Staged]:
        before, path = self.observe(resource), action.path
        if isinstance(action, Delete):
            yield Staged(before, State({}), partial(self._delete, list(before.units)))
            return
        if is_new != (path not in before.units):
            raise RefusedError("stale-snapshot", f"{quote(path)} has just changed. Try again.")
        cells = (before.cells(path) or {"Type": "SecureString"}) | {"Value": action.value}

        def commit() -> None:
            with _explained():
                self._create(path, cells) if is_new else self._overwrite(path, cells)

        yield Staged(before, State({path: _text(cells)}), commit)

    def _delete(self, names: list[str]) -> None:
        with _explained():
            for start in range(0, len(names), 10):  # the most that one call takes
                self.client.delete_parameters(Names=names[start : start + 10])

    def _create(self, name: str, cells: Cells) -> None:
        """Fails if the name is taken, so it can overwrite nobody."""
        settings = json.loads(cells.get("Settings") or "{}")
        self.client.put_parameter(Name=name, Type=cells["Type"], Value=cells["Value"], **settings)

    def _overwrite(self, name: str, cells: Cells) -> int:
        settings = json.loads(cells.get("Settings") or "{}")
        settings.pop("Tags", None)  # they stay, and AWS refuses them here
        answer = self.client.put_parameter(
            Name=name, Type=cells["Type"], Value=cells["Value"], Overwrite=True, **settings
        )
        return int(answer["Version"])

    def _put_back(self, name: str, cells: Cells, seen: int) -> None:
        """There is no conditional write. If one slipped in before ours, the history has it."""
        if (written := self._overwrite(name, cells)) > seen + 1:
            history = self._history(name)
            between = [it for it in history if seen < it["Version"] < written]
            theirs = [it for it in between if it["Value"] != cells["Value"]]  # not our own retries
            if theirs and history[-1]["Version"] == written:
                self._put_back(name, _cells(theirs[-1], []), written)

    def _names(self, path: str) -> list[str]:
        if not path.endswith("/"):
            return [path]
        with _explained():
            pages = self.client.get_paginator("get_parameters_by_path").paginate(
                Path=path, Recursive=True
            )
            return [it["Name"] for page in pages for it in page["Parameters"]]

    def _read(self, name: str, resource: JsonObject) -> tuple[Cells | None, int]:
        with _explained(unless=frozenset({"InvalidResourceId"})):
            if latest := self._latest(name):
                if resource.get("verb") == "create":  # AWS picks the settings, so they tell nothing
                    return {"Type": latest["Type"], "Value": latest["Value"]}, latest["Version"]
                tags = self.client.list_tags_for_resource(ResourceType="Parameter", ResourceId=name)
                return _cells(latest, tags["TagList"]), latest["Version"]
        return None, 0

    def _latest(self, name: str) -> JsonObject | None:
        return next(reversed(self._history(name)), None)

    def _history(self, name: str) -> list[JsonObject]:
        """Only the history gives a value together with the settings that it was written with."""
        with _explained(unless=frozenset({"ParameterNotFound"})):
            pages = self.client.get_paginator("get_parameter_history").paginate(
                Name=name, WithDecryption=True
            )
            versions = [it for page in pages for it in page["Parameters"]]
            return sorted(versions, key=lambda it: it["Version"])
        return []

    @cached_property
    def _place(self) -> JsonObject:
        with _explained():
            account = self._sts.get_caller_identity()["Account"]
        return {"accountId": account, "region": self.client.meta.region_name}


def _is_segment(text: str) -> bool:
    return bool(text.strip(".")) and all(
        it.isascii() and (it.isalnum() or it in "_.-") for it in text
    )


def _cells(version: JsonObject, tags: list[JsonObject]) -> Cells:
    settings = {key: version[key] for key in _SETTINGS if version.get(key)}
    if policies := version.get("Policies"):
        settings["Policies"] = f"[{','.join(it['PolicyText'] for it in policies)}]"
    if tags:
        settings["Tags"] = sorted(tags, key=lambda tag: tag["Key"])
    return {"Type": version["Type"], "Value": version["Value"], "Settings": _text(settings)}


def _text(value: JsonObject) -> str:
    return json.dumps(value, sort_keys=True)


@contextmanager
def _explained(unless: frozenset[str] = frozenset()) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        # Only the code: AWS repeats a rejected value in its message.
        if (code := error.response["Error"].get("Code")) not in unless:
            raise BackendError(f"AWS answers {error.operation_name} with {quote(code)}.") from None
    except BotoCoreError as error:
        cause = quote(str(error), 200)
        raise BackendError(f"AWS was not reached: {cause}. Check the AWS_* variables.") from None
