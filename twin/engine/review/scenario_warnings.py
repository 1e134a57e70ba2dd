"""What a user should know about a scenario before trusting its results."""

import numpy as np

from twin.engine.review.cost_limits import max_cost_warnings
from twin.engine.review.goal_warnings import goal_warnings
from twin.engine.review.loop_warnings import loop_warnings
from twin.engine.review.survey_warnings import survey_warnings
from twin.engine.review.terrain_warnings import terrain_warnings
from twin.orchestration.learning_settings import COLD, WARM
from twin.scenario.geometry.whereabouts import movers
from twin.scenario.schema.movement import Movable
from twin.scenario.schema.nodes import HUB_ID
from twin.scenario.schema.scenario import Scenario

# Path loss changes by about a decibel over this share of the distance to the hub.
_SHARE_OF_HEIGHT = 0.1
# Clarke's model: the coherence time is this, over the Doppler shift.
_COHERENCE = 0.423


def scenario_warnings(scenario: Scenario) -> list[str]:
    """Where a run of the scenario would strain the model's assumptions, in plain sentences."""
    reviews = (
        goal_warnings,
        loop_warnings,
        max_cost_warnings,
        terrain_warnings,
        _quasi_static,
        _unused_margin,
        survey_warnings,
    )
    return [warning for review in reviews for warning in review(scenario)]


def check_actor(scenario: Scenario) -> None:
    """Refuses an actor file that the scenario's policy could not start from."""
    settings = scenario.orchestrator
    if settings.actor not in (WARM, COLD):
        from twin.orchestration.policies.learning import actor_file, layers

        actor_file.load(
            settings.actor, settings.policy if settings.policy in layers.LAYERS else None
        )


def _quasi_static(scenario: Scenario) -> list[str]:
    """Whether anything moves too fast for gains that are held through an epoch."""
    channel = scenario.channel
    speed, name = max(
        (_top_speed(mover, channel.epoch), getattr(mover, "id", HUB_ID) or "a group")
        for _, mover in movers(scenario)
    )
    steady_m = _SHARE_OF_HEIGHT * scenario.hub.height
    if channel.shadowing is not None:
        steady_m = min(steady_m, channel.shadowing.distance)
    wavelengths = speed * channel.epoch / channel.wavelength_m
    if channel.fading != "none" and not channel.doppler and wavelengths > _COHERENCE:
        return ["Links move, but each fade lasts an epoch; channel.doppler=true drops that."]
    if speed * channel.epoch > steady_m:
        return [
            f"{name} moves {speed * channel.epoch:.3g} m between updates of its path loss; "
            f"channel.epoch={steady_m / speed:.2g}s would follow it."
        ]
    return []


def _unused_margin(scenario: Scenario) -> list[str]:
    turned_on = "channel.doppler" in scenario.scripted_keys
    if scenario.orchestrator.fade_margin == "auto" or scenario.channel.doppler or turned_on:
        return []
    return ["orchestrator.fade_margin is not used, since channel.doppler is false."]


def _top_speed(movable: Movable, epoch_s: float) -> float:
    if movable.waypoints is not None:
        # Over an epoch, so that the jitter of a dense log does not count as speed.
        times_s, x_m, y_m = np.array(movable.waypoints).T
        later_m = [np.interp(times_s + epoch_s, times_s, axis_m) - axis_m for axis_m in (x_m, y_m)]
        return float(np.hypot(*later_m).max()) / epoch_s
    if (route := movable.route or movable.patrol) is not None:
        return max(leg.speed or route.speed for leg in route.via)
    if (wander := movable.random_waypoint) is not None:
        return wander.max_speed or wander.speed
    return getattr(movable.orbit or movable, "speed", None) or 0.0
