"""Seeded snapshots at about the numbers of Table I in Fang et al., arXiv:2603.23217."""

from dataclasses import replace

import numpy as np

from twin.control.cost_curve import CostCurve, paper_curve
from twin.core.random_streams import stream
from twin.orchestration.snapshot import Budgets, Snapshot
from twin.radio.rates import Timing

NOISE_W_PER_HZ = 10 ** (-174 / 10) / 1000


def random_snapshot(
    seed, sensors=20, actuators=4, *, plenty=1.0, reach=5.0, fades_db=0.0, **fields
):
    """Nodes on a square, each actuator covered by about ``reach`` sensors, with Rayleigh fading.

    Budgets are ``plenty`` times Table I's for every four loops. ``fades_db`` is the deepest extra
    fade of a downlink. Other keywords replace the snapshot's fields.
    """
    rng = stream(seed, "snapshot", sensors, actuators)
    sensor_xy, actuator_xy = rng.random((sensors, 2)), rng.random((actuators, 2))
    offset = np.abs(sensor_xy[:, None] - actuator_xy[None])
    distance = np.linalg.norm(np.minimum(offset, 1 - offset), axis=2)
    in_range = np.pi * distance**2 * sensors <= reach
    if sensors:
        in_range[distance.argmin(axis=0), np.arange(actuators)] = True

    def gains(count):
        return 10 ** rng.uniform(-10.7, -9.2, count) * rng.exponential(size=count)

    snapshot = _table_one(
        plenty,
        in_range,
        uplink_gain=gains(sensors),
        cycles_per_bit=rng.uniform(50, 500, sensors) / 2 + 25,
        downlink_gain=gains(actuators) * 10 ** (-rng.uniform(0, fades_db, actuators) / 10),
        entropies=rng.uniform(10, 100, actuators),
    )
    return replace(snapshot, **fields)


def steady_snapshot(
    variant=0, sensors=20, actuators=4, *, plenty=1.0, reach=7, fades_db=0.0, **fields
):
    """As ``random_snapshot``, with nothing left to chance, for tests that need a servable hub.

    Nodes stand on a ring, each actuator covered by the next ``reach`` sensors. Values fill their
    ranges evenly, as the multiples of a square root do modulo 1, and there is no Rayleigh fading.
    """

    def spread(low, high, count, prime):
        steps = variant * count + np.arange(1, count + 1)
        return low + (high - low) * (steps * np.sqrt(prime) % 1)

    first = np.arange(actuators) * sensors // actuators
    snapshot = _table_one(
        plenty,
        (np.arange(sensors)[:, None] - first) % sensors < reach,
        uplink_gain=10 ** spread(-11.2, -9.2, sensors, 2),
        cycles_per_bit=spread(50, 275, sensors, 3),
        downlink_gain=10
        ** (spread(-10.7, -9.2, actuators, 5) - spread(0, fades_db, actuators, 7) / 10),
        entropies=spread(10, 100, actuators, 13),
    )
    return replace(snapshot, **fields)


def _table_one(plenty, in_range, entropies, **drawn):
    sensors, actuators = in_range.shape
    share = plenty * actuators / 4
    return Snapshot(
        budgets=Budgets(1e6 * share, 4.0 * share, 1e9 * share),
        timing=Timing(4e-3, 4e-3, 1e-3),
        noise_w_per_hz=NOISE_W_PER_HZ,
        sensor_ids=tuple(f"s{s}" for s in range(sensors)),
        uplink_power_w=np.full(sensors, 0.1),
        extraction=np.full(sensors, 0.01),
        sensing_bits=np.full(sensors, np.inf),
        actuator_ids=tuple(f"a{k}" for k in range(actuators)),
        curves=tuple(paper_curve(100, entropy, 0.01) for entropy in entropies),
        priority=np.ones(actuators),
        in_range=in_range,
        **drawn,
    )


def random_curve(rng):
    """One to three terms, from a small stable plant to a large unstable one."""
    terms = rng.integers(1, 4)
    states = rng.choice([1, 4, 20, 100])
    size = 10 ** rng.uniform(-1, 1)
    return CostCurve(
        floor=size,
        min_bits=float(rng.choice([-1, 0, 1, 1, 1, 1]) * rng.uniform(0, 0.6) * states),
        scales=tuple(size * 10 ** rng.uniform(-2, 0.5, terms)),
        slopes=tuple(2 / states * 10 ** rng.uniform(-0.5, 0.5, terms)),
    )


def wild_snapshot(seed, sensors, actuators, **options):
    """Gains over twelve orders of magnitude, mixed plants, sensing limits and lopsided budgets."""
    rng = stream(seed, "wild")
    snapshot = random_snapshot(seed, sensors, actuators, **options)
    bandwidth, power, cpu = 10 ** rng.uniform(-1, 1.5, 3) * actuators / 4
    return replace(
        snapshot,
        budgets=Budgets(1e6 * bandwidth, 4 * power, 1e9 * cpu),
        uplink_gain=10 ** rng.uniform(-18, -6, sensors),
        downlink_gain=10 ** rng.uniform(-18, -6, actuators),
        extraction=10 ** rng.uniform(-2.3, rng.choice([-1.7, 0]), sensors),
        sensing_bits=np.where(
            rng.random(sensors) < 0.3, 10 ** rng.uniform(2, 4.3, sensors), np.inf
        ),
        curves=tuple(random_curve(rng) for _ in range(actuators)),
    )


def ladder(snapshot):
    """The pairing of actuator k with sensor k."""
    return np.arange(len(snapshot.actuator_ids))


def plain_snapshot(entropies, sensors=None, **fields):
    """Equal, unfaded nodes that all cover each other. Each bit takes 0.25% of the CPU."""
    actuators = len(entropies)
    sensors = actuators if sensors is None else sensors
    plain = {
        "budgets": Budgets(1e6, 4.0, 1e9),
        "uplink_gain": np.full(sensors, 1e-10),
        "cycles_per_bit": np.full(sensors, 100.0),
        "downlink_gain": np.full(actuators, 1e-10),
        "curves": tuple(paper_curve(100, entropy, 0.01) for entropy in entropies),
        "in_range": np.ones((sensors, actuators), bool),
    }
    return random_snapshot(0, sensors, actuators, **(plain | fields))


def moving(snapshot, seed, steps):
    """A mission from this snapshot on. At each step a pair may cross its range and the downlinks
    drift; at every fifth all links fade anew."""
    rng, start = stream(seed, "moving"), snapshot
    for step in range(steps):
        in_range = snapshot.in_range.copy()
        crossing = np.argwhere(start.in_range)[rng.integers(start.in_range.sum())]
        in_range[tuple(crossing)] ^= True
        drifted = snapshot.downlink_gain * rng.uniform(0.98, 1.02, in_range.shape[1])
        snapshot = replace(snapshot, in_range=in_range, downlink_gain=drifted)
        if step % 5 == 4:
            snapshot = replace(
                snapshot,
                uplink_gain=start.uplink_gain * rng.exponential(size=in_range.shape[0]),
                downlink_gain=start.downlink_gain * rng.exponential(size=in_range.shape[1]),
            )
        yield snapshot


def small_problem(seed):
    """Up to five loops that compete for sensors, often with fades, priorities or too little."""
    rng = stream(seed, "small")
    actuators, sensors = int(rng.integers(1, 6)), int(rng.integers(1, 9))
    reach = rng.uniform(2, 5)
    if seed % 5 == 0:
        snapshot = wild_snapshot(seed, sensors, actuators, reach=reach)
    else:
        snapshot = random_snapshot(seed, sensors, actuators, reach=reach, fades_db=80 * (seed % 2))
        share = actuators / 4 * 10 ** rng.uniform(-0.6, 0.4, 2)
        snapshot = replace(snapshot, budgets=Budgets(1e6 * share[0], 4.0, 1e9 * share[1]))
    priority = [np.ones(actuators), rng.integers(1, 4, actuators), rng.uniform(0.5, 3, actuators)]
    return replace(snapshot, priority=priority[seed % 3].astype(float))
