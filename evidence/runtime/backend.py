"""The one interface behind which each adapter and its compensator stand."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from evidence.documents import EffectClass, JsonObject
from evidence.errors import RecourseError
from evidence.runtime.state import Change, Residual, State

Action_contra = TypeVar("Action_contra", contravariant=True)

# Raises RefusedError unless κ covers this resource.
ScopeCheck = Callable[[JsonObject], None]


class RefusedError(RecourseError):
    """The action was not admitted, and the resource is as it was."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"Refused ({reason}). {detail}")
        self.reason = reason
        self.detail = detail


class BackendError(RecourseError):
    """The back end could not be reached, or turned a request down."""


@dataclass(frozen=True)
class Staged:
    """An action whose result is known, and which nobody else can see until `commit`."""

    before: State
    after: State
    commit: Callable[[], None]
    notes: JsonObject = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    effect_class: EffectClass
    resource: JsonObject  # public
    parameters: JsonObject  # private: only a salted hash leaves
    stage: Callable[[], AbstractContextManager[Staged]]


class Observer(Protocol):
    """The half that only reads, which is all that a provider needs."""

    tool: str
    public: bool  # whether anyone may recompute its digests

    def observe(self, resource: JsonObject) -> State: ...

    def measure(self, resource: JsonObject, change: Change) -> Residual: ...

    def close(self) -> None: ...


class Backend(Observer, Protocol[Action_contra]):
    def plan(self, action: Action_contra, require_scope: ScopeCheck) -> Plan:
        """Says what the action would touch, and leaves it untouched."""

    def landed(self, resource: JsonObject, change: Change) -> State:
        """What a commit left of the change's units, when its answer was lost."""

    def restore(self, resource: JsonObject, change: Change) -> None:
        """The compensator. It leaves alone what others wrote since, and is safe to repeat."""


def excluded(detail: str) -> RefusedError:
    return RefusedError(EffectClass.EXCLUDED.value, f"{detail} It needs a person's approval.")
