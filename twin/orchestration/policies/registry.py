"""Policies by name, imported only when they are used."""

import difflib
import importlib
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core.errors import InputError
from twin.orchestration.policies.user_policy import guarded

if TYPE_CHECKING:
    from twin.orchestration.decision import Policy
    from twin.orchestration.settings import OrchestratorSettings

POLICIES = {
    "loac": "twin.orchestration.policies.learning.loac:Loac",
    "loac-plus": "twin.orchestration.policies.learning.loac_plus:LoacPlus",
    "optimal": "twin.orchestration.optimal:Optimal",
    "exhaustive": "twin.orchestration.policies.exhaustive:Exhaustive",
    "sca": "twin.orchestration.policies.baselines.sca:Sca",
    "comm-first": "twin.orchestration.policies.baselines.utility:CommFirst",
    "compute-first": "twin.orchestration.policies.baselines.utility:ComputeFirst",
    "cca": "twin.orchestration.policies.baselines.utility:Cca",
    "max-sum-rate": "twin.orchestration.policies.baselines.rate_schemes:MaxSumRate",
    "max-min-rate": "twin.orchestration.policies.baselines.rate_schemes:MaxMinRate",
    "max-min-margin": "twin.orchestration.policies.baselines.rate_schemes:MaxMinMargin",
    "qos": "twin.orchestration.policies.baselines.qos:Qos",
    "cca-da": "twin.orchestration.policies.baselines.decoupled:CcaDa",
    "static": "twin.orchestration.policies.baselines.static:Static",
}

_CLASS_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")


def is_user_policy(name: str) -> bool:
    """Whether using this policy would import code from outside the package."""
    return _CLASS_PATH.fullmatch(name) is not None


def check_policy_name(name: str) -> str:
    """The name as the registry spells it. Imports nothing."""
    if is_user_policy(name):
        return name
    spelled = name.strip().lower().replace("_", "-")
    if spelled in POLICIES:
        return spelled
    close = difflib.get_close_matches(spelled, POLICIES, n=1)
    hint = f"did you mean {close[0]}? " if close else ""
    raise InputError(
        f"unknown policy; {hint}Use one of {', '.join(POLICIES)}, or package.module:Class"
    )


def build_policy(settings: "OrchestratorSettings", seed: int) -> "Policy":
    """Import the policy that the settings name and make one."""
    name = settings.policy
    if not is_user_policy(name):
        return _import_class(POLICIES[name])(settings, seed)  # type: ignore[no-any-return]
    policy_class = _user_class(name)
    with guarded(
        lambda fault: InputError(
            f"orchestrator.policy: {name} could not be built: it {fault}. "
            "It is called as Class(settings, seed)."
        )
    ):
        return policy_class(settings, seed)  # type: ignore[no-any-return]


def _import_class(path: str) -> type:
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)  # type: ignore[no-any-return]


def _user_class(path: str) -> type:
    # A console script, unlike `python`, does not look in the current folder. It goes last, so that
    # a stray file there cannot stand in for an installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    with guarded(
        lambda fault: InputError(
            f"orchestrator.policy: cannot load {path}: the import {fault}. The module must be "
            "installed, on PYTHONPATH or in the current folder, and keep any script of its own "
            'under `if __name__ == "__main__":`.'
        )
    ):
        found = _import_class(path)
    if not isinstance(found, type) or not callable(getattr(found, "decide", None)):
        raise InputError(
            f"orchestrator.policy: {path} is not a policy. "
            "Name a class that has a method decide(snapshot)."
        )
    return found
