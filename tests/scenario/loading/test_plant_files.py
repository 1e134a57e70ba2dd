"""Which of a file's variables become the plant, and what the user is told."""

import control
import numpy as np
import pytest
from scipy import linalg, signal

from tests.scenario.readers.plant_files import (
    CYCLE_S,
    PLANT,
    A,
    B,
    mat,
    npz,
    plant_from,
    scenario,
    ss_object,
)
from twin import InputError, InputWarning
from twin.scenario.readers.summaries import gathering_summaries

pytestmark = pytest.mark.filterwarnings("error::twin.InputWarning")

EYE = np.eye(2)
WEIGHTS = {"Q": 5 * EYE, "R": 7.0}
NOISES = {"Q": 1e-4 * EYE, "R": 1e-4}
# Lightly damped modes from 2 to 40,000 rad/s.
STIFF = {
    "A": linalg.block_diag(*(w * np.array([[-0.01, 1], [-1, -0.01]]) for w in (2, 60, 5e3, 4e4))),
    "B": np.ones((8, 1)),
}


def assert_weights(spec, Q=EYE, R=1.0):
    floor = 0.01 * np.trace(linalg.solve_discrete_are(A, B, Q, R))
    assert spec.build(CYCLE_S, 1, "a").floor_cost == pytest.approx(floor)


@pytest.mark.parametrize(
    "contents",
    [
        PLANT | {"kalman": NOISES},
        PLANT | {"kalman": PLANT | NOISES},
        {"sys": PLANT, "kalman": NOISES},
    ],
)
def test_another_structs_q_and_r_are_reported_and_not_taken(tmp_path, contents):
    with pytest.warns(InputWarning, match="plant.mat, not used: kalman.Q .*; kalman.R"):
        assert_weights(plant_from(tmp_path, mat(contents)))
    assert_weights(plant_from(tmp_path, mat(contents), ignore="kalman"))
    named = {"Q": "kalman.Q", "R": "kalman.R"}
    assert_weights(plant_from(tmp_path, mat(contents), variables=named), **NOISES)


@pytest.mark.parametrize(
    "contents",
    [
        PLANT | WEIGHTS,
        {"sys": PLANT | WEIGHTS},
        PLANT | WEIGHTS | {"sys": PLANT | WEIGHTS},
        PLANT | WEIGHTS | {"C": EYE, "D": 0 * B, "K": B.T, "N": 50, "x0": 0 * B, "Rload": EYE},
    ],
)
def test_weights_beside_the_plant_are_taken_without_a_word(tmp_path, contents):
    assert_weights(plant_from(tmp_path, mat(contents)), **WEIGHTS)


DOUBTFUL = {
    "lies outside sys": {"sys": PLANT} | WEIGHTS,
    "the loose A and B have none": PLANT | {"design": PLANT | WEIGHTS},
    "Kalman filter's noise, since the file also holds P0": PLANT | WEIGHTS | {"P0": EYE},
    "since it is in ekf": {"ekf": PLANT | WEIGHTS},
    "no Q to go with it": PLANT | {"R": 7.0, "L": 0.5},
}


@pytest.mark.parametrize("reason", DOUBTFUL)
def test_a_weight_that_may_be_something_else_is_questioned_until_confirmed(tmp_path, reason):
    data = mat(DOUBTFUL[reason])
    with pytest.warns(InputWarning, match=reason) as caught:
        taken = plant_from(tmp_path, data)
    assert "`R: 1` beside `file` overrides it" in str(caught[-1].message)
    assert taken.R == ((7.0,),)
    assert_weights(plant_from(tmp_path, data, Q=1, R=1))


UNUSED = {
    r"Ad \(perhaps the state matrix\); Bd": {"Ad": A / 2, "Bd": B / 2},
    "Q_lqr": {"Q_lqr": EYE},
    r"Sigma_w \(perhaps the noise": {"Sigma_w": EYE},
    "params.Ts = 0.1": {"params": {"Ts": 0.1}},
    "dt = 0.001": {"Ts": CYCLE_S, "dt": 0.001},
    r"C \(sensors see the whole state": {"C": B.T},
    r"N \(the cost has no cross term": {"N": B},
}


@pytest.mark.parametrize("report", UNUSED)
def test_what_looks_meaningful_and_is_not_used_is_reported(tmp_path, report):
    with pytest.warns(InputWarning, match=f"not used: {report}"):
        assert_weights(plant_from(tmp_path, mat(PLANT | UNUSED[report])))


def test_an_ss_object_beside_the_plant_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="not used: the ss object sysd"):
        assert_weights(plant_from(tmp_path, mat(PLANT) + ss_object("sysd")))


def test_a_file_that_many_actuators_share_is_reported_once(tmp_path):
    (tmp_path / "plant.mat").write_bytes(mat(PLANT | {"C": B.T}))
    plant = {"file": tmp_path / "plant.mat"}
    with pytest.warns(InputWarning) as caught:
        scenario(plant, actuators=[{"id": k, "position": [0, 0], "plant": plant} for k in "xyz"])
    assert len(caught) == 1


def test_variables_choose_among_plants_and_slips_are_caught(tmp_path):
    data = mat({"one": {"A": A / 2, "B": B}, "two": PLANT, "Ad": A, "Bd": B})
    assert_weights(plant_from(tmp_path, data, variables={"A": "two.A"}))
    assert_weights(plant_from(tmp_path, data, variables={"A": "Ad", "B": "Bd"}))
    assert_weights(plant_from(tmp_path, data, ignore="one"))
    with pytest.raises(InputError, match="no variable `Bdd`; did you mean `Bd`"):
        plant_from(tmp_path, data, variables={"A": "Ad", "B": "Bdd"})
    with pytest.raises(InputError, match="no key `C`; use A, B, Q, R, W, Ts"):
        plant_from(tmp_path, data, variables={"C": "Ad"})
    with pytest.raises(InputError, match="give the path of a file"):
        scenario(PLANT | {"ignore": "C"})


@pytest.mark.parametrize("other", [np.triu(EYE + 1), np.ones((500, 500)), "ohms", -1.0])
def test_a_fault_names_the_file_and_the_key_that_overrides_it(tmp_path, other):
    data = mat({"sys": PLANT | {"Q": EYE, "R": other}})
    with pytest.raises(InputError, match="`R: 1` beside `file` overrides it") as caught:
        plant_from(tmp_path, data)
    assert "plant.mat" in str(caught.value) and "sys.R" in str(caught.value)
    assert_weights(plant_from(tmp_path, data, R=1))


def test_a_fault_in_a_key_beside_the_file_is_not_laid_on_the_file(tmp_path):
    with pytest.raises(InputError, match="R is indefinite") as caught:
        plant_from(tmp_path, mat(PLANT | WEIGHTS), R=-1)
    assert "came from" not in str(caught.value)


@pytest.mark.parametrize(
    "data",
    [
        mat(PLANT | {"Ts": 0.1}),
        mat({"sys": {"a": A, "b": B, "lti": {"tsam": 0.1}}}),
        mat({"sys": PLANT, "sample_time": 0.1}),
        npz(PLANT | {"dt": 0.1}),
    ],
    ids=["Ts", "Octave", "outside", "npz"],
)
def test_a_files_sample_time_must_be_the_cycle(tmp_path, data):
    with pytest.raises(InputError, match=r"for 0.1 s but a cycle takes 0.009 s.*`sample_time`"):
        plant_from(tmp_path, data)
    assert_weights(plant_from(tmp_path, data, sample_time="9 ms"))
    slow = scenario({"file": tmp_path / "plant.mat"}, cycle={"uplink": 0.095})
    assert slow.actuators[0].plant.sample_time == 0.1


@pytest.mark.parametrize(
    ("step", "continuous"), [(0, True), (-1, False), (True, False), (np.float32(CYCLE_S), None)]
)
def test_a_step_of_zero_is_continuous_and_minus_one_is_unstated(tmp_path, step, continuous):
    for save in (mat, npz):
        assert plant_from(tmp_path, save(PLANT | {"Ts": step})).continuous is continuous


@pytest.mark.parametrize("source", ["file", "control", "scipy"])
@pytest.mark.parametrize("way", ["at the start", "added", "set", "set on a condition"])
def test_the_sample_time_is_checked_however_a_plant_arrives(tmp_path, source, way):
    (tmp_path / "plant.mat").write_bytes(mat(PLANT | {"Ts": 0.1}))
    plant = {
        "file": {"file": tmp_path / "plant.mat"},
        "control": control.ss(A, B, EYE, 0, 0.1),
        "scipy": {"system": signal.StateSpace(A, B, EYE, 0 * B, dt=0.1)},
    }[source]
    events = {
        "added": [{"at": 1, "add_actuator": {"id": "b", "position": [0, 0], "plant": plant}}],
        "set": [{"at": 1, "set": {"actuators.a.plant": plant}}],
        "set on a condition": [{"when": {"loop_down": "a"}, "set": {"actuators.*.plant": plant}}],
    }.get(way, [])
    with pytest.raises(InputError, match=r"discretised for 0\.1 s") as caught:
        scenario(PLANT if events else plant, events=events)
    assert ("Ts came from" in str(caught.value)) == (source == "file")


def test_a_continuous_plant_is_told_so(tmp_path):
    for load in (lambda: plant_from(tmp_path, mat(STIFF)), lambda: scenario(STIFF)):
        with pytest.raises(InputError, match="set `continuous: true`") as caught:
            load()
        assert "rescale" not in str(caught.value)
    built = plant_from(tmp_path, mat(STIFF | {"Ts": 0.1}), continuous="yes").build(CYCLE_S, 1, "a")
    np.testing.assert_allclose(built.A, linalg.expm(STIFF["A"] * CYCLE_S), atol=1e-9)


def test_an_undamped_oscillator_looks_continuous():
    spring = scenario({"A": [[0, 30], [-30, 0.1]], "B": B}).actuators[0].plant
    assert "looks continuous-time" in spring.build(CYCLE_S, 1, "a").warnings()[0]


def test_a_sample_time_and_a_plant_that_disagree_about_time_are_questioned(tmp_path):
    with pytest.warns(InputWarning, match="as Ts says, but looks continuous-time"):
        plant_from(tmp_path, mat({"A": [[0, 1], [0, -0.1]], "B": B, "Ts": CYCLE_S}))
    with pytest.warns(InputWarning, match="not used: Ts = 0.1"):
        plant_from(tmp_path, mat(PLANT | {"Ts": 0.1}), continuous=True)


@pytest.mark.parametrize(("write", "kind"), [(mat, "MAT"), (npz, "npz")])
def test_the_file_gets_a_line_that_says_what_was_taken(tmp_path, write, kind):
    with gathering_summaries() as files:
        plant_from(tmp_path, write({"A": A, "G": B}), variables={"B": "G"})
    assert files[0].line().endswith(f"plant.mat: {kind} file; 2 variables from A, G as B")
