import numpy as np
import pyarrow as pa
import pytest
from scipy.signal import lfilter

from tests.report.builders import records_of, steady, stretch
from twin.report.analysis.findings import Findings
from twin.report.analysis.ratios import cost_ratio
from twin.report.analysis.stretches import Stretches

TRUE_RATIO, STRETCHES, TRIALS = 1.3, 333, 2000


def ar1(rng, memory):
    shocks = rng.normal(0, np.sqrt(1 - memory**2), STRETCHES + 500)
    return lfilter([1], [1, -memory], shocks)[500:]


def trials(memory, loops, count=TRIALS):
    """Costs that scatter about 1.3 times a varying bound. All loops share the scatter."""
    rng = np.random.default_rng(5)
    rows = [row for k in range(loops) for row in steady(STRETCHES, actuator=f"a{k}")]
    table = records_of(rows).table("loops").drop_columns(["bound_cost", "realized_cost"])
    for _ in range(count):
        scatter, bound = np.tile(ar1(rng, memory), loops), rng.uniform(1, 3, len(rows))
        costs = table.append_column("bound_cost", pa.array(bound)).append_column(
            "realized_cost", pa.array(bound * (TRUE_RATIO + 0.2 * scatter))
        )
        yield cost_ratio(Stretches(costs, {"time_s": np.zeros(1)}, []))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("memory", "loops", "least"), [(0, 1, 0.92), (0.8, 1, 0.92), (0.8, 3, 0.92), (0.95, 1, 0.88)]
)
def test_the_interval_covers_the_true_ratio_at_about_its_nominal_rate(memory, loops, least):
    found = list(trials(memory, loops))
    coverage = np.mean([ratio.low <= TRUE_RATIO <= ratio.high for ratio in found])
    # 3 points are six standard errors. At a memory of 0.95 a run holds only about 8 independent
    # values, and the interval is known to fall a little short.
    assert least <= coverage <= 0.98


def test_without_memory_the_interval_is_about_the_textbook_one():
    widths = [ratio.high - ratio.low for ratio in trials(0, 1, 200)]
    # The bound is uniform on [1, 3]: its mean is 2 and its mean square 13/3.
    textbook = 2 * 1.96 * 0.2 * np.sqrt(13 / 3) / 2 / np.sqrt(STRETCHES)
    # With 19 cosines Student's t is 2.093, and a sample's deviation is 0.987 of the true one. A
    # width scatters by 1 / √(2 · 19), so 6% is five standard errors.
    assert np.mean(widths) == pytest.approx(textbook * 0.987 * 2.093 / 1.96, rel=0.06)


def test_the_ratio_of_all_loops_is_that_of_the_summary_when_their_lives_differ():
    rows = [*steady(20, realized_cost=3.0), stretch(5.0, 6.0, actuator="b", bound_cost=8.0)]
    findings = Findings(records_of(rows))
    assert findings.total.ratio.value == pytest.approx((3 + 2) / (2 + 8))
    assert findings.loops[1].ratio == (0.25, None, None)
