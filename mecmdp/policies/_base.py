"""What all policy classes share, and the one place where a policy's name is looked up."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any, ClassVar, TypeGuard, TypeVar

from mecmdp._checks import Floats
from mecmdp._placement.objectives import Objective
from mecmdp._stored import Stored, without
from mecmdp.policies._model import Period

REGISTERED: list[type[Policy]] = []
_BY_NAME: dict[str, Policy] = {}

_Class = TypeVar("_Class", bound="type[Policy]")


class Policy(Stored):
    """A policy that is called in each slot, and answers a `Slot` with stations or scores.

    What it must remember belongs in `slot.memory[self]`, so that one object can serve many runs.
    """

    # The settings that cannot change its placements. `sweep` reuses placements across only these.
    # A subclass does not inherit the claim.
    _ignores: ClassVar[tuple[str, ...]] = ()

    @property
    def name(self) -> str:
        """What tables and plots call the policy: its class in lower case, with any parameters."""
        parameters: dict[str, Any] = vars(self) if dataclasses.is_dataclass(self) else {}
        if parameters.get("max_distance", 0) is None:  # the run's own
            parameters = without(parameters, "max_distance")
        listed = ", ".join(f"{key}={str(v).removesuffix('.0')}" for key, v in parameters.items())
        return type(self).__name__.lower() + (f"({listed})" if listed else "")

    def __call__(self, slot: Any) -> Any:
        raise NotImplementedError(f"{type(self).__name__} must define __call__(slot)")


class CompiledPolicy(Policy):
    """A policy whose objective does not depend on where the services are.

    It can therefore state that objective for many slots at once, and run in the compiled loop.
    """

    def _objective(self, period: Period) -> Objective:
        raise NotImplementedError(f"{type(self).__name__} must define _objective(period)")

    def __call__(self, slot: Any) -> Floats:
        return slot._scores(self._objective(slot._period))


def register(cls: _Class) -> _Class:
    """Enter a class in the tests of all policies, and under its name if it takes no argument."""
    REGISTERED.append(cls)
    if all(p.default is not p.empty for p in inspect.signature(cls).parameters.values()):
        policy = cls()
        if policy.name in _BY_NAME:
            raise ValueError(f"a policy named {policy.name!r} is registered already")
        _BY_NAME[policy.name] = policy
    return cls


def resolve(policy: Any, argument: str = "policy") -> Any:
    """Return the policy that a name stands for, or a callable as it is."""
    if isinstance(policy, str) and policy in _BY_NAME:
        return _BY_NAME[policy]
    if not callable(policy) or isinstance(policy, type):
        raise ValueError(
            f"{argument} must be one of {', '.join(map(repr, sorted(_BY_NAME)))}, an object "
            "such as mm.policies.Proposed(), or a function from a Slot to stations or scores, "
            f"not {policy!r}"
        )
    return policy


def name_of(policy: Any) -> str:
    return str(getattr(policy, "name", getattr(policy, "__name__", type(policy).__name__)))


def is_compiled(policy: Any) -> TypeGuard[CompiledPolicy]:
    """A subclass with a `__call__` of its own must be called, whatever it inherits."""
    return isinstance(policy, CompiledPolicy) and type(policy).__call__ is CompiledPolicy.__call__


def ignored_settings(policy: Any) -> tuple[str, ...]:
    return vars(type(policy)).get("_ignores", ()) if isinstance(policy, Policy) else ()
