"""The most that an input may ask for. The docstring under each is its entry in the manual."""

MAX_FILE_BYTES = 32 * 2**20
"""Bytes in a file, also after unpacking."""
MAX_TOTAL_BYTES = 64 * 2**20
"""Bytes in all the scenario and data files that one scenario reads."""
MAX_VALUES = 1_000_000
"""Values in a file, and in a scenario once its aliases, defaults and files are written out."""
MAX_DEPTH = 32
"""Levels of nesting in YAML."""
MAX_ALIASES = 20_000
"""Uses of YAML aliases in a file."""
MAX_EXTENDS_DEPTH = 16
"""Scenarios in a chain of `extends`."""
MAX_TABLE_ROWS = 200_000
"""Rows in a table."""
MAX_TABLE_COLUMNS = 2_000
"""Columns in a table."""
MAX_WAYPOINTS = 100_000
"""Points in one track, and legs of one random waypoint movement."""
MAX_LEGS = 1_000_000
"""Legs that one patrol makes in a run."""
MAX_RANDOM_LEGS = 40_000_000
"""Legs of all random waypoint movements together."""
MAX_NODES = 5_000
"""Sensors and actuators together, with those that events add."""
MAX_STATES = 400
"""States of one plant."""
MAX_HAZARDS = 500
"""Hazards."""
MAX_TERRAIN_WINDOW_CELLS = 250_000_000
"""Cells of a terrain's file under the mission and its margin. A GeoTIFF itself may be any size."""
MAX_TERRAIN_CELLS = 1_000_000
"""Cells of terrain in a scenario. A finer file is thinned to this, with a warning."""
MAX_RIDGE_POINTS = 200
"""Points in all the ridges of a terrain."""
MAX_GOALS = 500
"""Goals."""
MAX_EVENTS = 5_000
"""Entries under `events`, and under `knockouts`."""
MAX_KEY_CHANGES = 10_000_000
"""Keys that all `set` and `ramp` entries name, counting each node under `*` or a tag."""
MAX_EVENT_FIRINGS = 100_000
"""Times that events happen in a run, with repeats, ramp steps and conditions."""
MAX_CYCLES = 1_000_000_000
"""Cycles in a run."""
MAX_EPOCHS = 10_000_000
"""Channel epochs in a run."""
MAX_TIME_S = 1e9
"""Seconds in any time."""
MAX_COORDINATE_M = 4e7
"""Metres in any length or coordinate."""
MAX_SPEED_M_PER_S = 1e4
"""Metres a second in any speed."""
MAX_MAGNITUDE = 1e30
"""The size of any other number."""
MAX_NAME_LENGTH = 200
"""Characters in an id or a tag."""
MAX_TEXT_LENGTH = 20_000
"""Characters in a name, description or note."""
MAX_VARIANTS = 2_000
"""Combinations of values in a study."""
MAX_STUDY_RUNS = 100_000
"""Runs in a comparison: its variants times its seeds."""
