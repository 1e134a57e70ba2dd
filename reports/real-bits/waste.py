"""The share of their bits that real coders waste. Run as `python -m reports.real-bits.waste`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop
from twin.control.plants.plant import Plant
from twin.scenario.schema.plant_spec import PlantSpec

HERE = Path(__file__).parent
CYCLE_S, WARM_UP, CYCLES = 0.009, 2000, 40_000
PLANTS = {
    "one state, A = 2": {"A": 2, "B": 1, "W": 1},
    "A = diag(2, 1.2, 0.3)": {"A": np.diag([2, 1.2, 0.3]), "B": np.eye(3), "W": 1},
    **{name: {"model": name} for name in ("pendulum", "crane", "tracked_robot", "quadrotor")},
    **{f"the paper's, {n} states": {"states": n, "entropy": 0.4 * n} for n in (4, 16, 100)},
}
# Bits beyond what stability needs, for each input: a command has no more directions to code.
SPARE_BITS = (1, 2, 4)


def wasted_share(plant: Plant, coder: str, bits: float) -> float:
    """One less the share of the bits with which the ideal coder would pay the same."""
    loop = Loop(plant, LinkSettings(coder=coder), 1, "a", np.inf, 0)
    loop.advance(0, WARM_UP, bits)
    (stretch,) = loop.advance(WARM_UP, CYCLES, bits, trace=True)
    # The cost is the floor plus the weighted miss of each command, which is far less noisy.
    _, B, _, R, _, S, K = plant.matrices.values()
    miss = stretch.trace.command + stretch.trace.state @ K.T
    cost = plant.floor_cost + ((miss @ (R + B.T @ S @ B)) * miss).sum(axis=1).mean()
    least = plant.stabilising_bits + 1e-6
    return 1 - brentq(lambda rate: plant.achievable_cost(rate) - cost, least, bits) / bits


def main() -> None:
    rows = []
    for name, keys in PLANTS.items():
        plant = PlantSpec(**keys).build(CYCLE_S, 1, "a")
        for spare in SPARE_BITS:
            bits = plant.stabilising_bits + spare * plant.inputs
            shares = {coder: wasted_share(plant, coder, bits) for coder in ("scalar", "trellis")}
            rows.append({"plant": name, "bits": bits, **shares})
    pd.DataFrame(rows).to_csv(HERE / "waste.csv", index=False, float_format="%.3f")


if __name__ == "__main__":
    main()
