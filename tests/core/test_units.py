import datetime
import math
import subprocess
import sys

import numpy as np
import pytest

from twin.core import units
from twin.core.units import ANGLE, ENERGY, FREQUENCY, LENGTH, NUMBER, POWER, RATE, SPEED, TIME


@pytest.mark.parametrize(
    ("dimension", "written", "value"),
    [
        (FREQUENCY, "1e6", 1e6),
        (FREQUENCY, "1MHz", 1e6),
        (FREQUENCY, "1,5 MHz", 1.5e6),
        (FREQUENCY, "1,500,000", 1.5e6),
        (FREQUENCY, "1.500.000,5", 1500000.5),
        (FREQUENCY, "1\u202f500\u202f000 Hz", 1.5e6),
        (FREQUENCY, "1_500", 1500),
        (FREQUENCY, "0,500 mhz", 5e5),
        (POWER, "20 dBm", 0.1),
        (POWER, "−10 dBW", 0.1),
        (units.POWER_DENSITY, "-174 dBm/Hz", 10**-20.4),
        (TIME, "02:30", 150),
        (TIME, "1:02:30.5", 3750.5),
        (TIME, "1 min 30 s", 90),
        (TIME, "4.1 ms", 0.0041),
        (TIME, "2 weeks", 1209600),
        (TIME, datetime.timedelta(minutes=2), 120),
        (LENGTH, "100 yd", 91.44),
        (LENGTH, np.float32(2), 2),
        (ENERGY, "2 Wh", 7200),
        (NUMBER, "5 %", 0.05),
        (ANGLE, "NE", 45),
        (ANGLE, "0.5 turn", 180),
        (FREQUENCY, "2 megahertz", 2e6),
        (ANGLE, "46°30′ S", -46.5),
        (ANGLE, "W 13 45 0", -13.75),
        (ANGLE, "46,125", 46.125),
    ],
)
def test_a_quantity_is_exactly_its_si_value(dimension, written, value):
    assert dimension(written) == value


@pytest.mark.parametrize(
    ("dimension", "written", "value"),
    [(RATE, "2 /min", 1 / 30), (RATE, "36 per hour", 0.01), (SPEED, "36 km per hour", 10)],
)
def test_rates_and_speeds(dimension, written, value):
    assert dimension(written) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("dimension", "written", "fix"),
    [
        (FREQUENCY, "1,500", "1500 or 1.500"),
        (FREQUENCY, "1 W", "kHz"),
        (FREQUENCY, "1 mHz", "write MHz"),
        *(
            (FREQUENCY, f"10 {unit}", "bits a second")
            for unit in ("Mbps", "Mbit/s", "MB/s", "kbaud")
        ),
        *((FREQUENCY, f"10 {unit}", "not a unit") for unit in ("rpm", "rad/s", "cycles/s", "MBq")),
        (RATE, "2 bps", "not a unit"),
        (ANGLE, "2 bytes", "not a unit"),
        (LENGTH, "2 m*bit", "not a unit"),
        (ENERGY, "2 MWh", "write mWh"),
        (POWER, "100 MW", "write mW"),
        (TIME, "5 m", "min"),
        (ENERGY, "2000 mAh", "voltage"),
        (LENGTH, "1 m**9**9**9", "not a unit"),
        (LENGTH, "1 2", "not a unit"),
        (LENGTH, math.nan, "a length"),
        (LENGTH, True, "a length"),
        (LENGTH, 10**400, "limit"),
        (POWER, "1e300 dBm", "limit"),
    ],
)
def test_a_bad_quantity_is_refused_with_a_fix(dimension, written, fix):
    with pytest.raises(ValueError, match=fix):
        dimension(written)


def test_the_listed_units_agree_with_pint():
    # Pint has no name, or another meaning, for these.
    ours = {"secs", "mins", "kt", "kmh", "kph", "°"}
    for dimension in (TIME, LENGTH, SPEED, FREQUENCY, POWER, ENERGY, RATE, ANGLE):
        for unit in dimension.factors.keys() - ours:
            expected = units.pint_factor(unit, dimension.unit)
            assert dimension.factors[unit] == pytest.approx(expected, rel=1e-12), unit


def test_counts_are_whole():
    assert [units.count(each) for each in ("1e3", 3.0, str(2**62 + 1))] == [1000, 3, 2**62 + 1]
    with pytest.raises(ValueError, match="whole"):
        units.count("2.5")


def test_a_usual_scenario_loads_without_the_heavy_libraries():
    code = "import sys, twin.scenario.loader as l; l.load('paper'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "twin.core.units" in loaded.split()
    assert not {"pint", "pyproj", "scipy", "pandas", "shapely", "torch"} & set(loaded.split())
