"""The ``plant`` of an actuator: as in the paper, by name, or by its matrices."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from twin.control.distributions import Distribution
from twin.control.plants.components import Component, Components
from twin.control.plants.named_models import INPUT_UNITS, MODELS, STATE_UNITS, Model
from twin.control.plants.paper_plant import PaperPlant
from twin.control.plants.plant import Plant
from twin.core import limits
from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.plugins import Options, PluginOr
from twin.core.section import Section
from twin.core.units import NUMBER, Count, Name, Number, Seconds
from twin.scenario.schema.plant_ranges import Ranges, read_ranges, with_ranges

DEFAULT_NOISE = 0.01
_LEAST_NOISE = 1e-30
_LABELS = ("state_names", "state_units", "input_names", "input_units")


def _rows(value: Any) -> tuple[tuple[float, ...], ...]:
    """Rows of numbers from a number, a list, a list of rows or any array."""
    if hasattr(value, "shape") and max(value.shape, default=0) > limits.MAX_STATES:
        raise ValueError(f"a matrix may have at most {limits.MAX_STATES} rows and columns")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not _is_list(value):
        value = [value]
    rows = value if any(map(_is_list, value)) else [value]
    rows = [row if _is_list(row) else [row] for row in rows]
    if max(len(rows), *map(len, rows)) > limits.MAX_STATES:
        raise ValueError(f"a matrix may have at most {limits.MAX_STATES} rows and columns")
    if not len(rows[0]):
        raise ValueError("the matrix is empty; give its rows, as in [[1, 0], [0, 1]]")
    for index, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {index} has {len(row)} entries but row 1 has {len(rows[0])}; make them equal"
            )
    return tuple(
        tuple(_entry(entry, row, column) for column, entry in enumerate(entries, 1))
        for row, entries in enumerate(rows, 1)
    )


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _entry(value: Any, row: int, column: int) -> float:
    try:
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{value} is not finite; give a number")
        return NUMBER(value)
    except ValueError as error:
        raise ValueError(f"row {row}, column {column}: {error}") from None


Matrix = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_rows)]


def _is_system(value: object) -> bool:
    return not isinstance(value, PlantSpec) and all(hasattr(value, key) for key in ("A", "B", "dt"))


class PlantSpec(Section):
    """What a loop controls. Give `states` and `entropy`, or `model`, or `A` and `B` (inline, or
    with `file` from a MAT or npz file)."""

    states: Annotated[Count, Field(ge=1, le=limits.MAX_STATES)] | None = None
    """The number of states of a plant like the paper's."""
    entropy: Number | None = None
    """Its log2|det A|: the bits a cycle that it needs to stay stable."""
    noise: Annotated[Number, Field(ge=_LEAST_NOISE)] | None = None
    """The variance of the noise on each state, in place of `W`. By default 0.01, or a named
    model's own noise."""
    distribution: Distribution = "gaussian"
    """The shape of the noise."""
    model: Model | None = None
    """A named physical plant. `Q`, `R` and `W` may replace its own."""
    A: Matrix | None = None
    """The state matrix, as a list of rows."""
    B: Matrix | None = None
    """The input matrix. A plain list is one column."""
    Q: Matrix | None = None
    """The weight on the state in each cycle's cost: a matrix, its diagonal, or one number for the
    whole diagonal. By default the identity."""
    R: Matrix | None = None
    """The weight on the input, in the same forms. By default the identity."""
    W: Matrix | None = None
    """The noise covariance, in the same forms; for a continuous plant, per second."""
    continuous: bool | None = None
    """Whether `A`, `B` and `W` are in continuous time, to be discretised at the cycle time."""
    sample_time: Annotated[Seconds, Field(gt=0)] | None = None
    """The step for which discrete matrices were made. If given, it must equal the cycle time."""
    state_names: tuple[Name, ...] | None = None
    """For a plant given by matrices: a name for each state, for `limits` and the records."""
    state_units: tuple[Name | None, ...] | None = None
    """The unit in which its matrices count each state, such as `m` or `rad`."""
    input_names: tuple[Name, ...] | None = None
    """A name for each of its inputs, for `saturation`."""
    input_units: tuple[Name | None, ...] | None = None
    """The unit of each input."""
    limits: Ranges | None = None
    """The safe range of each state, by name or by index from 0, as in `{angle: 30 deg, position:
    [-1 m, 2 m]}`. Outside it the loop is stopped. A bare number is in the state's own unit."""
    saturation: Ranges | None = None
    """The range to which each input's commands are clipped, in the same forms, or one size for
    all of them."""
    dynamics: Annotated[str, PluginOr()] | None = None
    """From the command line or Python only: your own step x⁺ = f(x, u) for one cycle, as
    `package.module:function`. The plant then moves by it, and the other keys give the linear model
    through which it is controlled."""
    options: Options | None = None
    """Keyword arguments for `dynamics`."""

    def __hash__(self) -> int:
        # Dictionaries count only when two plants are compared.
        return hash(tuple(value for value in vars(self).values() if not isinstance(value, dict)))

    @field_validator("state_names", "input_names")
    @classmethod
    def _are_distinct(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name, count in Counter(names).items():
            if name.isdigit():
                raise ValueError(f"`{name}` would be taken for an index; give a word")
            if count > 1:
                raise ValueError(f"`{name}` is given twice; give each its own name")
        return names

    @field_validator("limits", "saturation", mode="before")
    @classmethod
    def _read_ranges(cls, value: Any, info: ValidationInfo) -> Ranges | None:
        if value is None:
            return None
        states, inputs = _components(info.data)
        components = states if info.field_name == "limits" else inputs
        # Without them another key is at fault, and is named in its turn.
        return read_ranges(value, components) if components else None

    @model_validator(mode="before")
    @classmethod
    def _unpack_system(cls, value: Any) -> Any:
        """Take a python-control or SciPy state-space object, alone or under ``system``."""
        if isinstance(value, dict) and "system" in value:
            system, rest = value["system"], {k: v for k, v in value.items() if k != "system"}
        elif hasattr(value, "dt"):
            system, rest = value, {}
        else:
            return value
        if not _is_system(system):
            raise ValueError(
                "give a state-space object of python-control or SciPy; convert a transfer "
                "function with control.ss() or .to_ss()"
            )
        step = None if system.dt is True else system.dt or None
        timing = {"continuous": not system.dt, "sample_time": step}
        return {"A": system.A, "B": system.B, **timing, **rest}

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        given = {key for key in type(self).model_fields if getattr(self, key) is not None}
        if self.model is not None:
            form, needed, allowed = "a named model", {"model"}, {"Q", "R", "W"}
        elif given & {"A", "B"}:
            form, needed = "a plant given by matrices", {"A", "B"}
            allowed = {"Q", "R", "W", "continuous", "sample_time", *_LABELS}
        elif given & {"states", "entropy"}:
            form, needed, allowed = "a plant like the paper's", {"states", "entropy"}, set()
        else:
            raise ValueError("give states and entropy, or model, or A and B, or file")
        allowed |= {"noise", "distribution", "limits", "saturation", "dynamics", "options"}
        if extra := sorted(given - needed - allowed):
            raise ValueError(f"{form} takes no {' or '.join(extra)}; remove it")
        if missing := sorted(needed - given):
            raise ValueError(f"{form} also needs {' and '.join(missing)}")
        if {"noise", "W"} <= given:
            raise ValueError("noise and W both give the noise; keep one")
        if self.continuous and self.sample_time:
            raise ValueError("a continuous plant has no sample_time; remove one of the two")
        if self.states is None:
            states, inputs = self._matrices()["B"].shape
            for key, count in zip(_LABELS, (states, states, inputs, inputs), strict=True):
                if (labels := getattr(self, key)) is not None and len(labels) != count:
                    raise ValueError(f"{key} has {len(labels)} entries; give {count}")
        return self

    def build(self, cycle_s: float, seed: int, actuator_id: str) -> Plant:
        """The linear model of equation (1), over one cycle.

        Args:
            cycle_s: The length of a cycle.
            seed: With ``actuator_id``, it picks the matrix of a plant like the paper's.
            actuator_id: The loop that the plant belongs to.

        Returns:
            The plant, which may be shared with other callers.

        Raises:
            InputError: It cannot be controlled, or was discretised for another cycle.
        """
        if self.states is not None:
            return _paper_plant(self, seed, actuator_id)
        return _matrix_plant(self, cycle_s)

    def _described(self, plant: Plant) -> Plant:
        states, inputs = _components(vars(self))
        states, inputs = with_ranges(states, self.limits), with_ranges(inputs, self.saturation)
        return plant.described(states, inputs)

    def _matrices(self) -> dict[str, Floats]:
        """A, B, Q, R and W at full size. Raises ValueError if their shapes disagree."""
        found = MODELS[self.model]() if self.model else {"W": np.array([[DEFAULT_NOISE]])}
        found |= {key: np.array(getattr(self, key)) for key in "ABQRW" if getattr(self, key)}
        if self.noise is not None:
            found["W"] = np.array([[self.noise]])
        A, B = found["A"], found["B"]
        states = len(A)
        if A.shape != (states, states):
            raise ValueError(f"A is {_shape(A)}; it must be square, with a row for each state")
        if B.shape == (1, states):
            B = B.T
        if len(B) != states:
            raise ValueError(f"B is {_shape(B)}; it needs {states} rows, as A has")
        sizes = {"Q": states, "R": B.shape[1], "W": states}
        squares = {key: _square(key, found.get(key, np.eye(1)), n) for key, n in sizes.items()}
        return {"A": A, "B": B, **squares}


def _components(keys: Mapping[str, Any]) -> tuple[Components, Components]:
    """The states and inputs, without ranges. There are none where the keys do not settle them."""
    if model := keys.get("model"):
        states, inputs = (units[model].items() for units in (STATE_UNITS, INPUT_UNITS))
        return tuple(Component(*each) for each in states), tuple(
            Component(*each) for each in inputs
        )
    A, B = keys.get("A"), keys.get("B")
    n = m = keys.get("states") or 0
    if A and B:
        n, m = len(A), 1 if (len(B), len(B[0])) == (1, len(A)) else len(B[0])

    def labelled(kind: str, symbol: str, count: int) -> Components:
        if f"{kind}_names" not in keys or f"{kind}_units" not in keys:
            return ()
        names = keys[f"{kind}_names"] or [f"{symbol}[{index}]" for index in range(count)]
        units = keys[f"{kind}_units"] or [None] * count
        if not len(names) == len(units) == count:
            return ()
        return tuple(Component(name, unit or "") for name, unit in zip(names, units, strict=True))

    return labelled("state", "x", n), labelled("input", "u", m)


def _square(name: str, matrix: Floats, size: int) -> Floats:
    if matrix.shape == (size, size):
        return matrix
    if matrix.shape in ((1, 1), (1, size), (size, 1)):
        return np.eye(size) * matrix.ravel()
    each = "input (column of B)" if name == "R" else "state"
    raise ValueError(f"{name} is {_shape(matrix)}; make it {size}×{size}, a row for each {each}")


def _shape(matrix: Floats) -> str:
    return "×".join(map(str, matrix.shape))


# Every loop's plant must fit, or each pass over the loops would build them all again.
@lru_cache(maxsize=limits.MAX_NODES)
def _paper_plant(spec: PlantSpec, seed: int, actuator_id: str) -> Plant:
    assert spec.states is not None and spec.entropy is not None
    noise = spec.noise or DEFAULT_NOISE
    plant = PaperPlant(spec.states, spec.entropy, noise, spec.distribution, seed, actuator_id)
    return spec._described(plant) if spec.limits or spec.saturation else plant


@lru_cache(maxsize=64)
def _matrix_plant(spec: PlantSpec, cycle_s: float) -> Plant:
    # SciPy is slow to import, and the paper's plants do without it.
    from twin.control.plants.matrix_plant import MatrixPlant, discretise, semidefinite

    if spec.sample_time and not math.isclose(spec.sample_time, cycle_s, rel_tol=1e-6):
        raise InputError(
            f"the plant was discretised for {spec.sample_time:g} s but a cycle takes "
            f"{cycle_s:g} s; give the continuous-time plant, or change the cycle to match"
        )
    A, B, Q, R, W = spec._matrices().values()
    if spec.model or spec.continuous:
        A, B, W = discretise(A, B, semidefinite("W", W), cycle_s)
    unsaid = spec.continuous is None and not (spec.model or spec.sample_time)
    return spec._described(MatrixPlant(A, B, Q, R, W, spec.distribution, may_be_continuous=unsaid))
