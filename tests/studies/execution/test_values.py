import numpy as np
import pytest

from twin import InputError
from twin.studies.execution.variants import read_axes, seed_list

BAND = "hub.bandwidth"


@pytest.mark.parametrize(
    ("key", "text", "cells"),
    [
        (BAND, "1MHz,2 MHz, 500 kHz", [1e6, 2e6, 5e5]),
        (BAND, "1e6,2e6,", [1e6, 2e6]),
        (BAND, "500000,1MHz", [5e5, 1e6]),
        (BAND, "0, 1MHz", [0, 1e6]),
        (BAND, "1,5 MHz; 2,5 MHz", [1.5e6, 2.5e6]),
        (BAND, "1,5 MHz;", [1.5e6]),
        (BAND, "[1MHz,2MHz]", [1e6, 2e6]),
        (BAND, "0.5..2MHz:0.5", [5e5, 1e6, 1.5e6, 2e6]),
        (BAND, "500kHz..1.5MHz step 500kHz", [5e5, 1e6, 1.5e6]),
        (BAND, "1MHz..8MHz:x2,20MHz", [1e6, 2e6, 4e6, 8e6, 2e7]),
        (BAND, "0,5..1,5MHz:0,5;", [5e5, 1e6, 1.5e6]),
        ("hub.height", "100,200,300 m", [100, 200, 300]),
        ("hub.height", "300..100:100", [300, 200, 100]),
        ("hub.downlink_power", "20..40dBm:10dB", [0.1, 1, 10]),
        ("duration", "01:30,02:00", [90, 120]),
        ("duration", "01:00..02:00 step 30s", [60, 90, 120]),
        ("link.loss", "0..0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("link.delay", "0,2..4,10", [0, 2, 3, 4, 10]),
        ("link.effort", "1..3", [1, 2, 3]),
        ("sensors.*.range", "1km,800m", [1000, 800]),
        ("sensor_defaults.power", "20dBm,1W", [0.1, 1]),
        ("actuators.a1.plant.entropy", "-5,0,5", [-5, 0, 5]),
        ("sensor_fields.s.count", "10..30:10", [10, 20, 30]),
        ("hub.position", "[1,2]", ["[1,2]"]),
        ("hub.position", "[1,2],[3 km, 4 km]", ["[1,2]", "[3 km, 4 km]"]),
        ("link.loss", "0,{probability: 0.1, burst: 5}", ["0", "{probability: 0.1, burst: 5}"]),
        ("orchestrator.policy", "loac, mine.own:Policy", ["loac", "mine.own:Policy"]),
        ("orchestrator.actor", "warm,../a.safetensors", ["warm", "../a.safetensors"]),
        ("name", "it's,'a, b'", ["it's", "'a, b'"]),
    ],
)
def test_lists_and_ranges(key, text, cells):
    assert [value.cell for value in read_axes({key: text})[key]] == cells


@pytest.mark.parametrize(
    ("key", "text", "fix"),
    [
        (BAND, "1,5 MHz", "For one, write 1.5 MHz; for two, 1MHz,5 MHz"),
        (BAND, "1MHz,1,5MHz", "one value or two"),
        (BAND, "0,5..2MHz:1", "semicolons"),
        (BAND, "1..2MHz:0,5", "semicolons"),
        ("hub.height", "1,5 m", "one value or two"),
        (BAND, "0.5,1,2MHz", "give each value its unit, as in 0.5MHz"),
        (BAND, "1MHz,2", "would mean 2 Hz"),
        (BAND, "1,000,000", "looks like one number"),
        ("link.loss", "0,1,0,2", "comes twice"),
        (BAND, "1MHz,1000kHz", "comes twice"),
        (BAND, "1MHz,,2MHz", "empty"),
        (BAND, "1MHz..4MHz", "add a step"),
        (BAND, "1..4MHz:0", "above 0"),
        (BAND, "1..2MHz:500000", "no longer than the range"),
        (BAND, "1..1e9:1", "over 2,000 values"),
        (BAND, "1:1:5", "FIRST..LAST:STEP"),
        (BAND, "1-5MHz", "FIRST..LAST:STEP"),
        (BAND, "1..5MHz:x1", "factor above 1"),
        ("hub.position", "[1,2],[3,4", "brackets"),
        ("seed", "1,2", "--seeds"),
        (BAND, [], "at least one"),
        (BAND, 5, "a list"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_the_fix(key, text, fix):
    with pytest.raises(InputError, match=f"--vary {key}") as refusal:
        read_axes({key: text})
    assert fix in str(refusal.value)


def test_python_collections():
    axes = read_axes({BAND: np.linspace(1e6, 2e6, 3), "link.delay": range(2), "name": [None]})
    assert [value.cell for value in axes[BAND]] == [1e6, 1.5e6, 2e6]
    assert [value.label for value in axes["link.delay"]] == ["0", "1"]
    assert axes["name"][0].label == "null"


def test_seeds_count_from_the_scenarios_own():
    assert seed_list(3, first=7) == [7, 8, 9]
    assert seed_list(np.array([4, 2]), first=7) == [4, 2]
    for bad in (0, -1, 2.5, [1, 1], [], "3", 10**9):
        with pytest.raises(InputError, match="--seeds"):
            seed_list(bad, first=1)
