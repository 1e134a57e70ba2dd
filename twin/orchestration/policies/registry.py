"""Making the policy that a scenario names."""

from pkgutil import resolve_name

from twin.core import plugins
from twin.orchestration.decision import Policy
from twin.orchestration.policies.built_in import POLICIES
from twin.orchestration.settings import OrchestratorSettings

__all__ = ["POLICIES", "build_policy"]


def build_policy(settings: OrchestratorSettings, seed: int) -> Policy:
    """A new policy, for one run.

    Args:
        settings: The scenario's ``orchestrator`` keys. A built-in policy ignores ``options``, so
            that one study can hold both kinds.
        seed: The run's seed.

    Raises:
        InputError: A user's policy cannot be loaded or built.
    """
    name = settings.policy
    policy: Policy
    if plugins.is_plugin(name):
        key, options = "orchestrator.policy", settings.options
        policy = plugins.build(name, key, settings, seed, options=options, methods=["decide"])
    else:
        policy = resolve_name(POLICIES[name])(settings, seed)
    return policy
