// The run's data, as twin/report/payload.py packed it, and small helpers.

const ARRAYS = { f4: Float32Array, f8: Float64Array, i1: Int8Array, i4: Int32Array };

function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.packed) {
    const text = atob(value.bytes);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new ARRAYS[value.packed](bytes.buffer);
  }
  for (const key of Object.keys(value)) value[key] = unpack(value[key]);
  return value;
}

const byId = (id) => document.getElementById(id);
const run = unpack(JSON.parse(byId("data").textContent));
const { cells, look } = run;
const COLUMNS = run.edges.length - 1;
const ABSENT = -1;
const SERVED = 0;
const ROUTINE = "routine";
const themes = Object.fromEntries(look.themes.map((theme) => [theme.name, theme]));

const livesByName = new Map();
for (const life of run.lives) {
  life.end ??= Infinity;
  life.lostUntil ??= Infinity;
  life.wrecked ??= Infinity;
  livesByName.set(life.name, [...(livesByName.get(life.name) ?? []), life]);
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sequence = (length, make) => Array.from({ length }, (_, i) => make(i));
const isLive = (life, time) => life.t[0] <= time && time < life.end;
const liveAt = (name, time) => livesByName.get(name)?.find((life) => isLive(life, time));

/** The index of the last of the sorted times that is at or before a time; -1 if none is. */
function latest(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time + 5e-10) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const overFloor = (cell) => cells.realized_cost[cell] / cells.floor_cost[cell];
const columnAt = (time) => clamp(latest(run.edges, time), 0, COLUMNS - 1);

function positionAt(life, time) {
  const i = Math.max(latest(life.t, time), 0);
  if (i === life.t.length - 1) return [life.x[i], life.y[i]];
  const along = clamp((time - life.t[i]) / (life.t[i + 1] - life.t[i]), 0, 1);
  return [life.x, life.y].map((axis) => axis[i] + along * (axis[i + 1] - axis[i]));
}

// Making a format takes far longer than using one.
const formats = [];

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const plain = value === 0 || (Math.abs(value) >= 1e-5 && Math.abs(value) < 1e7);
  if (!plain) return Number(value.toPrecision(digits)).toExponential();
  formats[digits] ??= new Intl.NumberFormat("en", { maximumSignificantDigits: digits });
  return formats[digits].format(value);
}

function seconds(time, decimals = 1) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return `${time.toLocaleString("en", digits)} s`;
}

/** How a loop stood in one cell, in words. */
function standing(cell) {
  const state = cells.state[cell];
  if (state === ABSENT) return "not in the mission";
  if (state !== SERVED) return `${look.states[state][0]}: ${run.causes[cells.cause[cell]] ?? ""}`;
  return `served by ${run.sensors[cells.sensor[cell]]?.name ?? "a sensor"}`;
}

/** A new element. Text is only ever added as text. */
function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function swatch(colour, className = "swatch") {
  const made = element("span", className);
  made.style.background = colour;
  return made;
}
