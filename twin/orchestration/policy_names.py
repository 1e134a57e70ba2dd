"""The built-in policies, and where each is found. It is imported only when it is used."""

POLICIES = {
    "loac": "twin.orchestration.policies.learning.loac:Loac",
    "loac-plus": "twin.orchestration.policies.learning.loac_plus:LoacPlus",
    "optimal": "twin.orchestration.optimal:WarmOptimal",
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
