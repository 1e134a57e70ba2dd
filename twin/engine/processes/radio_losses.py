"""The packets that a loop's two links lose, at the signal that each really meets."""

import math
from functools import lru_cache

import numpy as np

from twin.control.noise import noise_key, random_fractions
from twin.core.arrays import Bools, Floats
from twin.engine.processes.link_gains import LinkReadings
from twin.engine.processes.loop_allocation import LinkBudget, LoopAllocation, Plan
from twin.engine.world.deployment import World
from twin.engine.world.motion import boundaries_s, steps_m
from twin.orchestration.snapshot import Snapshot
from twin.radio.clarke import rician_power, scattered
from twin.radio.packet_loss import loss_chance

_block_error_key = lru_cache(maxsize=8192)(noise_key)


def with_link_budgets(plan: Plan, snapshot: Snapshot, world: World, readings: LinkReadings) -> Plan:
    """The plan with what each served loop's links send and receive, from which losses are drawn."""
    place = {name: n for n, name in enumerate(readings.links.ids)}
    has_margins = world.orchestrator.fade_margin != "none"

    def budget(n: int, bits: float, time_s: float, power_w: float, planned: float) -> LinkBudget:
        mean, moves = float(readings.mean_gains[n]), bool(readings.moves[n])
        has_margin = moves and has_margins and planned > 0
        return LinkBudget(
            node_id=readings.links.ids[n],
            bits=bits,
            time_s=time_s,
            at_rest_w=power_w * float(readings.resting_gains[n]),
            mean_w=power_w * mean if readings.can_move[n] else None,
            moves=moves,
            margin_db=round(10 * math.log10(mean / planned), 6) if has_margin else None,
        )

    found, timing = dict(plan), snapshot.timing
    for k, (name, share) in enumerate(plan.items()):
        if share.sensor:
            s, bits = place[share.sensor], share.cner_bits
            raw_bits, power_w = bits / snapshot.extraction.item(s), snapshot.uplink_power_w.item(s)
            up = snapshot.uplink_gains(np.array([s]), np.array([k])).item()
            down = snapshot.downlink_gain.item(k)
            links = (
                budget(s, raw_bits, timing.uplink_s, power_w, up),
                budget(place[name], bits, timing.downlink_s, share.downlink_power_w, down),
            )
            found[name] = share._replace(links=links)
    return Plan.of(found)


def lost_packets(world: World, share: LoopAllocation, cycle: int, cycles: int) -> Bools:
    """For so many cycles from this one on, whether either link loses the loop's packet.

    It depends on the seed, the nodes, the share and the cycle, and not on how many are asked for.
    """
    modem, noise_w_per_hz = world.link.modem, world.channel.noise_w_per_hz
    times_s = boundaries_s(world.clock, cycle, cycles)
    hub_m, lost = world.hub.positions_m(times_s), np.zeros(cycles, bool)
    for link in share.links:
        received_w = _received_w(world, link, times_s, hub_m)
        if received_w is None and modem.block_error is None:
            continue
        met_w = link.at_rest_w if received_w is None else received_w
        chance = loss_chance(
            link.bits, link.time_s, share.bandwidth_hz, met_w, noise_w_per_hz, modem
        )
        if modem.block_error is None:
            lost |= chance > 0
        else:
            key = _block_error_key(world.scenario.seed, "block error", link.node_id)
            lost |= random_fractions(key, cycle, cycles) < chance
    return lost


def _received_w(world: World, link: LinkBudget, times_s: Floats, hub_m: Floats) -> Floats | None:
    """By cycle; None if the link keeps its epoch's fade throughout."""
    node = world.find(link.node_id)
    if link.mean_w is None or node is None:
        return None
    if not (node.moves_after(times_s[0]) or world.hub.moves_after(times_s[0])):
        return None
    node_m, channel = node.positions_m(times_s), world.channel
    moves = steps_m(node_m) + steps_m(hub_m) > 0
    parts = scattered(world.scenario.seed, node.id, node_m[:-1], hub_m[:-1], channel.wavelength_m)
    return np.where(moves, link.mean_w * rician_power(parts, channel.k_factor), link.at_rest_w)
