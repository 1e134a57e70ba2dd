"""Making the policy that a scenario names."""

from pkgutil import resolve_name

from twin.core import plugins
from twin.orchestration.decision import Policy
from twin.orchestration.policy_names import POLICIES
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
        TwinError: Its ``start_run`` failed.
    """
    name = settings.policy
    if not plugins.is_plugin(name):
        built_in: Policy = resolve_name(POLICIES[name])(settings, seed)
        return built_in
    policy: Policy = plugins.build(
        name,
        "orchestrator.policy",
        settings,
        seed,
        options=settings.options,
        methods=["decide"],
        called_with="settings, seed",
    )
    # An instance was built before the run, so only this tells it the seed.
    if hasattr(policy, "start_run"):
        with plugins.guard("policy", name, "In start_run()"):
            policy.start_run(settings, seed)
    return policy
