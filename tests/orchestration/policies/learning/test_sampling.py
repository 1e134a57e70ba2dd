"""Algorithm 1 against probabilities worked out by hand."""

from collections import Counter

import numpy as np
from scipy.stats import chisquare

from twin.core.random_streams import stream
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.policies.learning.sampling import draw_pairings


def draw(y, count, rng=None):
    y = np.asarray(y, dtype=float)
    actuator, sensor = map(np.ascontiguousarray, np.nonzero(y.T))
    nodes = [np.empty((size, 0), np.float32) for size in (*y.shape, len(sensor))]
    pairs = Pairs(*nodes, sensor, actuator)
    rng = rng or stream(0, "test")
    return draw_pairings(pairs, np.log(y[sensor, actuator]), count, 100, rng).tolist()


def test_actuators_choose_in_a_random_order_among_the_free_sensors():
    y = np.array([[0.6, 0.1], [0.3, 0.8], [0.1, 0.1]])
    rng = stream(1, "test")
    counts = Counter(tuple(draw(y, 1, rng)[0]) for _ in range(6000))
    assert len(counts) == 6
    chances = [y[s, 0] * y[t, 1] * (1 / (1 - y[s, 1]) + 1 / (1 - y[t, 0])) / 2 for s, t in counts]
    assert chisquare(list(counts.values()), 6000 * np.array(chances)).pvalue > 1e-5


def test_candidates_are_distinct_and_stop_when_none_is_left():
    assert sorted(draw([[0.5, 0], [0.5, 0.5], [0, 0.5]], 32)) == [[0, 1], [0, 2], [1, 2]]


def test_a_dead_end_is_tried_again():
    assert draw([[0.999, 1], [0.001, 0]], 1) == [[1, 0]]


def test_an_actuator_without_a_sensor_is_left_out():
    assert draw([[1, 0]], 4) == [[0, -1]]


def test_nothing_is_drawn_where_no_pairing_is_complete():
    assert draw([[1, 1]], 4) == []
