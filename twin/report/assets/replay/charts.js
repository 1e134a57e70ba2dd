// Plotly traces, axes and shapes, and the keys that explain them.

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 11, color: look.ink };
const DASHES = { solid: "solid", dotted: "1.5px,2px", dashed: "5px,4px" };
const CLEAR = "rgba(0,0,0,0)";

function axis(title, more = {}) {
  const text = { text: title, standoff: 4, font: { size: 11, color: look.muted } };
  const plain = { zeroline: false, automargin: false, ticks: "", ticklabelstandoff: 2 };
  return { title: text, gridcolor: look.grid, ...plain, ...more };
}

const linearAxis = (unit, top) =>
  axis(unit, { range: [-0.03 * top, 1.07 * top], nticks: 5, tickformat: "~g" });

/** A logarithmic axis that just holds the values, with a few round ticks. */
function logAxis(unit, series) {
  let [low, high] = [Infinity, 0];
  for (const value of series.flat()) {
    if (value > 0) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (!high) return axis(unit, { type: "log", range: [0, 1], tickvals: [] });
  const margin = Math.max(0.1 * Math.log10(high / low), 0.02);
  const range = [Math.log10(low) - margin, Math.log10(high) + 1.6 * margin];
  const tickvals = roundTicks(...range);
  return axis(unit, { type: "log", range, tickvals, ticktext: tickvals.map((v) => number(v)) });
}

function roundTicks(low, high) {
  const inside = (value) => value > 10 ** low && value < 10 ** high;
  if (high - low < 0.7) {
    const rough = (10 ** high - 10 ** low) / 4;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
    return sequence(6, (i) => (Math.floor(10 ** low / step) + i) * step).filter(inside);
  }
  const factors = high - low < 1.3 ? [1, 2, 5] : high - low < 2.1 ? [1, 3] : [1];
  const every = Math.ceil((high - low) / 4);
  const decades = sequence(6, (i) => 10 ** ((Math.floor(low / every) + i) * every));
  return decades.flatMap((decade) => factors.map((factor) => factor * decade)).filter(inside);
}

/** Names down the side: as many as fit. */
function laneAxis(named, height, title) {
  const every = Math.ceil((named.length * 11.5) / height);
  const tickvals = sequence(Math.ceil(named.length / every), (i) => i * every);
  const ticktext = tickvals.map((lane) => named[lane].tick);
  const short = ticktext.every((text) => text.length <= 5);
  const range = [named.length - 0.5, -0.5];
  const tickfont = { size: 10 };
  return axis(short ? title : "", { range, tickvals, ticktext, tickfont, showgrid: false });
}

/** A step line that breaks where a value is missing. */
function steps(edges, values, line) {
  const [x, y] = [[], []];
  values.forEach((value, i) => {
    const known = Number.isFinite(value) ? value : null;
    if (i && known === y.at(-1)) x[x.length - 1] = edges[i + 1];
    else (x.push(edges[i], edges[i + 1]), y.push(known, known));
  });
  return { type: "scatter", mode: "lines", x, y, line: { width: 1.2, simplify: false, ...line } };
}

function heatmap(buckets, z, zmin, zmax, colorscale) {
  const dx = buckets.edges[1] - buckets.edges[0];
  const place = { x0: buckets.edges[0] + dx / 2, dx, y0: 0, dy: 1 };
  return { type: "heatmap", z, zmin, zmax, colorscale, showscale: false, ...place };
}

/** Rows of codes, each code in its colour; clear where it is ABSENT. */
function lanes(buckets, codes, colours) {
  const stops = colours.flatMap((c, i) => [i, i + 1].map((at) => [at / colours.length, c]));
  const z = codes.map((row) => row.map((code) => (code === ABSENT ? null : code)));
  return heatmap(buckets, z, -0.5, colours.length - 0.5, stops);
}

/** Values on the heat scale, with the outages on top of them. */
function heat(buckets, loops, rows, [low, high]) {
  const stops = look.heat.map((colour, i) => [i / (look.heat.length - 1), colour]);
  const z = rows.map((row) => row.map((v) => (Number.isFinite(v) ? clamp(v, low, high) : null)));
  const down = loops.map((loop) =>
    buckets.worst.get(loop).map((cell) => Math.max(cells.state[cell] - 1, ABSENT)),
  );
  const colours = look.states.slice(1).map(([, colour]) => colour);
  return [heatmap(buckets, z, low, high, stops), lanes(buckets, down, colours)];
}

function fullHeightShape(path, more) {
  return path ? [{ type: "path", path, xref: "x", yref: "paper", layer: "below", ...more }] : [];
}

/** Upright lines at these times; short ticks if they would crowd out the data. */
function rules(times, color) {
  const seen = [...times].filter((time) => time >= view.from && time <= view.to);
  const foot = seen.length > 40 ? 0.88 : 0;
  const path = seen.map((time) => `M${time},${foot}L${time},1`).join("");
  return fullHeightShape(path, { line: { color, width: 0.7 } });
}

function outageShapes(buckets, loop) {
  const states = buckets.worst.get(loop).map((cell) => cells.state[cell]);
  return look.states.flatMap(([, fillcolor], state) => {
    let path = "";
    states.forEach((found, i) => {
      if (found !== state || !fillcolor) return;
      if (states[i - 1] !== state) path += `M${buckets.edges[i]},0V1`;
      if (states[i + 1] !== state) path += `H${buckets.edges[i + 1]}V0Z`;
    });
    return fullHeightShape(path, { fillcolor, opacity: 0.35, line: { width: 0 } });
  });
}

function laneGaps(count) {
  const path = sequence(count - 1, (i) => `M0,${i + 0.5}H1`).join("");
  const line = { color: "#fff", width: 1.5 };
  return count > 1 && count <= 30 ? [{ type: "path", path, xref: "paper", yref: "y", line }] : [];
}

const patchKey = (label, colour) => element("span", "", swatch(colour), label);

function lineKey(label, colour, style = "solid", width = 2) {
  const stroke = element("span", "stroke");
  stroke.style.borderTop = `${Math.max(width, 1)}px ${style} ${colour}`;
  return element("span", "", stroke, label);
}

function glyphKey(label, glyph, colour) {
  const mark = element("span", "glyph", glyph);
  mark.style.color = colour;
  return element("span", "", mark, label);
}

const outageKeys = (alpha = "") =>
  look.states.slice(1).map(([name, c]) => patchKey(name, c + alpha));
const loopKeys = (loops) => loops.map((k) => patchKey(run.loops[k].name, run.loops[k].colour));

function heatKeys([low, high], unit) {
  const ramp = swatch(`linear-gradient(to right, ${look.heat.join(",")})`, "swatch ramp");
  return [element("span", "", number(low), ramp, `≥ ${number(high)} ${unit}`), ...outageKeys()];
}
