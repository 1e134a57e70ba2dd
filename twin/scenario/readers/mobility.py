"""The movement files of network simulators: ns-2, NetSim, BonnMotion and the ONE."""

import math
import re
from collections import defaultdict
from itertools import chain

import numpy as np

from twin.core import limits
from twin.core.arrays import Floats
from twin.core.numerals import is_plain
from twin.core.wording import counted
from twin.scenario.problems import Place, too_many

JUMP_S = 1e-6
"""What a change of place takes that the file says is instant."""

_NS2_NODE = re.compile(r"\$node_? ?\( ?([0-9]{1,9}) ?\)", re.IGNORECASE)
_NS2_COMMAND = re.compile(
    r"""(?:\$ns_? at (?P<time>\S+) ["{] ?)?\\?\$node_? ?\( ?[0-9]+ ?\) """
    r"""(?:set (?P<axis>[XYZ])_ (?P<value>[^\s"};]+)"""
    r"""|setdest (?P<x>\S+) (?P<y>\S+) (?P<speed>[^\s"};]+)) ?["}]? ?;? ?(#.*)?""",
    re.IGNORECASE,
)
_NETSIM_POSITION = re.compile(
    r"""(?i)\$time (\S+) "? ?\$node_? ?\( ?[0-9]+ ?\) (\S+) ([^\s"]+)(?: [^\s"]+)? ?"?"""
)
_MOVES = re.compile(r"(?i)setdest|set\s+[XY]_")
_TWO_NUMBERS = re.compile(r"\s-?[0-9.]+[\s,]+-?[0-9]")
_ARRIVES = "at"
_TUM_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_RADIO_OFF = 2


def is_ns2(text: str) -> bool:
    return _NS2_NODE.search(text) is not None


def is_bonnmotion(text: str) -> bool:
    """Whether it starts with bare numbers in a shape that no table has."""
    lines = [line.split() for line in _uncommented(text[:200_000]).split("\n")[:50] if line.strip()]
    if not lines or not all(is_plain(word) for words in lines for word in words[:-1] or words):
        return False
    widths = {len(words) for words in lines}
    return widths == {1} or (max(widths) >= 6 and (len(widths) > 1 or _timed_groups(lines[0])))


def headless_table(text: str) -> tuple[str, tuple[str, ...] | None, str] | None:
    """The name, the columns and the rows of a table that is known by its shape alone.

    The columns are None if a comment names them.
    """
    lines = [line.split() for line in _uncommented(text[:20_000]).split("\n")[:50] if line.strip()]
    if len(lines) < 2 or not all(is_plain(word) for word in lines[0]):
        return None
    widths = {len(words) for words in lines[1:]}
    # The ONE starts with the bounds of t, x, y and perhaps z.
    bounds = [float(word) for word in lines[0]]
    is_bounds = len(bounds) in (6, 8) and bounds[0] < bounds[1] and bounds[2] <= bounds[3]
    if is_bounds and widths == {4} and not re.search(r"(?i)#\s*3d", text[:200]):
        rows = re.sub(r"(?m)^[ \t]*[^#\s].*", "", text, count=1)
        return "ONE movements", ("t", "id", "x", "y"), rows
    if widths == {len(lines[0])} == {8} and all(map(is_plain, chain(*lines))):
        norms = [math.hypot(*map(float, words[4:])) for words in lines]
        if all(abs(norm - 1) < 0.01 for norm in norms):
            has_header = re.search(r"(?m)^#[ \t]*(\S+[ \t]+){7}\S*[wz][ \t]*$", text[:20_000])
            return "TUM trajectory", None if has_header else _TUM_COLUMNS, text
    return None


def _timed_groups(words: list[str]) -> bool:
    numbers = np.array([float(word) if is_plain(word) else math.nan for word in words])
    return any(_fits(numbers, size) for size in (3, 4))


def _uncommented(text: str) -> str:
    return re.sub(r"#[^\n]*", "", text)


def ns2_lines(text: str, place: Place) -> dict[str, list[tuple[int, str]]]:
    """The numbered commands of each node."""
    if text.count("\n") > limits.MAX_VALUES:
        raise place.error(too_many(limits.MAX_VALUES, "lines"))
    commands: dict[int, list[tuple[int, str]]] = defaultdict(list)
    unread = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("#"):
            continue
        node = _NS2_NODE.search(line)
        if node and (_MOVES.search(line) or line.lstrip()[:5].lower() == "$time"):
            commands[int(node[1])].append((number, line))
        elif _TWO_NUMBERS.search(line, node.end(), 1000) if node else _MOVES.search(line):
            unread.append((number, line))
    if unread:
        number, line = unread[0]
        cause = f"not understood; {counted(len(unread), 'such line')} left out"
        place.at(number).warn(cause, value=line.strip())
    return {str(node): commands[node] for node in sorted(commands)}


def ns2_waypoints(lines: list[tuple[int, str]], place: Place) -> Floats:
    """Rows of (t, x, y). A command that comes before the node has arrived turns it on the way."""
    if len(lines) > limits.MAX_WAYPOINTS:
        raise place.error(too_many(limits.MAX_WAYPOINTS, "points"))
    # These are a schedule, which ns-2 itself takes in any order.
    commands = sorted((_command(line, place.at(n)) for n, line in lines), key=lambda c: c[0])
    start = {axis: values[0] for time_s, axis, values in commands if time_s <= 0 and axis}
    if arrivals := [(max(t, 0), *values) for t, axis, values in commands if axis == _ARRIVES]:
        if any(time_s > 0 and axis != _ARRIVES for time_s, axis, _ in commands):
            raise place.error("a node has both `$time` lines and ns-2 commands; keep one kind")
        is_placed = arrivals[0][0] > 0 and {"x", "y"} <= start.keys()
        return np.array([(0.0, start["x"], start["y"]), *arrivals] if is_placed else arrivals)
    if not {"x", "y"} <= start.keys():
        raise place.at(lines[0][0]).error("this node has no start; add its `set X_` and `set Y_`")
    path = [(0.0, start["x"], start["y"])]
    for time_s, axis, values in commands:
        if axis == "z" or (axis and time_s <= 0):
            continue
        time_s, x, y = _stop_at(path, max(time_s, 0.0))
        if axis:
            path.append((time_s + JUMP_S, *((values[0], y) if axis == "x" else (x, values[0]))))
        elif values[2] > 0 and (distance_m := math.dist((x, y), values[:2])):
            path.append((time_s + max(distance_m / values[2], JUMP_S), values[0], values[1]))
    return np.array(path)


def _command(line: str, place: Place) -> tuple[float, str, list[float]]:
    """Its time (−1 before the start), the axis that it sets or its kind, and its numbers."""
    plain = " ".join(line.split()) if len(line) < 1000 else ""
    if (arrival := _NETSIM_POSITION.fullmatch(plain)) and all(map(is_plain, arrival.groups())):
        time_s, *position = _numbers(list(arrival.groups()), place).tolist()
        return time_s, _ARRIVES, position
    found = _NS2_COMMAND.fullmatch(plain)
    words = [each for each in found.group("value", "x", "y", "speed") if each] if found else []
    if found is None or not all(map(is_plain, [*words, found["time"] or "0"])):
        raise place.error('write `$ns_ at TIME "$node_(N) setdest X Y SPEED"`', value=line.strip())
    time_s, numbers = float(found["time"] or -1), [float(word) for word in words]
    if max(map(abs, [time_s, *numbers])) > limits.MAX_TIME_S:
        raise place.error("a number here is too large; correct it", value=line.strip())
    return time_s, (found["axis"] or "").lower(), numbers


def _stop_at(path: list[tuple[float, float, float]], time_s: float) -> tuple[float, float, float]:
    """End the path at this time: cut its last leg short, or wait until then."""
    end_s, x, y = path[-1]
    if time_s < end_s - 2 * JUMP_S:
        path.pop()
        start_s, x0, y0 = path[-1]
        part = max(time_s - start_s, 0) / (end_s - start_s)
        x, y = x0 + part * (x - x0), y0 + part * (y - y0)
    if time_s > path[-1][0] + JUMP_S:
        path.append((time_s, x, y))
    return path[-1]


def bonnmotion_nodes(text: str, place: Place) -> list[Floats]:
    """For each node, rows of t, x, y and, in a DisasterArea file, the radio's status."""
    is_3d = re.search(r"(?i)#\s*3d", text[:200]) is not None
    text = _uncommented(text)
    if sum(map(text.count, " \t\n")) > 2 * limits.MAX_VALUES:
        raise place.error(too_many(limits.MAX_VALUES, "values"))
    lines = [(n, words) for n, line in enumerate(text.split("\n"), 1) if (words := line.split())]
    if not lines:
        raise place.error("there are no waypoints; give t x y for each")
    if all(len(words) == 1 for _, words in lines):
        return _disaster_area(_numbers([words[0] for _, words in lines], place), place)
    numbers = [_numbers(words, place.at(number)) for number, words in lines]
    sizes = [n for n in ((4,) if is_3d else (3, 4)) if all(_fits(each, n) for each in numbers)]
    if not sizes:
        number = next(
            (n for (n, _), each in zip(lines, numbers, strict=True) if not _fits(each, 3)), None
        )
        raise place.at(number).error("give t x y for each waypoint of a node, in order of time")
    return [each.reshape(-1, sizes[0])[:, :3] for each in numbers]


def _numbers(words: list[str], place: Place) -> Floats:
    try:
        numbers = np.array(words, dtype=float)
    except ValueError:
        odd = next(word for word in words if not is_plain(word))
        raise place.error("not a number; write it with a point and no unit", value=odd) from None
    if not (np.abs(numbers) <= limits.MAX_TIME_S).all():
        raise place.error("a number is too large or not finite; correct it")
    return numbers


def _fits(numbers: Floats, size: int) -> bool:
    return len(numbers) % size == 0 and bool((np.diff(numbers[::size]) >= 0).all())


def _disaster_area(numbers: Floats, place: Place) -> list[Floats]:
    if len(numbers) % 4 or not np.isin(numbers[3::4], (0, 1, _RADIO_OFF)).all():
        raise place.error("with one number a line, they must come in fours: t, x, y, status")
    rows = numbers.reshape(-1, 4)
    steps = np.diff(rows, axis=0)
    # The second kind of start follows a node that never moves.
    starts = (steps[:, 0] < -JUMP_S) | ((rows[1:, 0] == 0) & steps[:, 1:3].any(axis=1))
    return np.split(rows, np.flatnonzero(starts) + 1)


def switches_radio_off(rows: Floats) -> bool:
    return rows.shape[1] == 4 and bool((rows[:, 3] == _RADIO_OFF).any())
