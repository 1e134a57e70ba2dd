"""A mission as a Gymnasium environment, in which an agent pairs sensors with actuators.

    env = gymnasium.make("twin.gym:SC3Twin-v0", scenario="paper")

Importing this package registers the id. It needs the extra ``rl``.
"""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    raise ModuleNotFoundError(
        "twin.gym needs Gymnasium; install it with: pip install 'sc3-twin[rl]'", name=error.name
    ) from None

from twin.gym.mission_env import SC3TwinEnv
from twin.gym.observation_arrays import ACTUATOR_COLUMNS, HUB_COLUMNS, PAIR_COLUMNS, SENSOR_COLUMNS

__all__ = ["ACTUATOR_COLUMNS", "HUB_COLUMNS", "PAIR_COLUMNS", "SENSOR_COLUMNS", "SC3TwinEnv"]

gymnasium.register("SC3Twin-v0", entry_point="twin.gym.mission_env:SC3TwinEnv")
