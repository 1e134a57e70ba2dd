// The map and the table beside it, as things stood at the cursor. Robots' trails cover the zoom.

const MAP_MARGIN = { l: 52, r: 6, t: 6, b: 36 };
const DOWN = look.states.at(-1)[1];
const NODE_LOOKS = {
  hub: { symbol: "star", glyph: "★", color: look.ink, size: 16 },
  sensor: { symbol: "triangle-up", glyph: "▲", color: look.muted, size: 9 },
  "air-dropped": { ...themes.gain, color: themes.gain.colour, size: 10 },
  lost: { ...themes.loss, color: themes.loss.colour, size: 8 },
};
const MOST_ROWS = 6;
const MOST_NAMES = 10;
const GOAL_PX = 17;
// The names and the markers to keep them off, as last drawn.
let lettering = [[], []];

const columnsOf = (points) => ({
  x: points.map((point) => point?.[0] ?? null),
  y: points.map((point) => point?.[1] ?? null),
});
const place = ([x, y]) => `(${Math.round(x)}, ${Math.round(y)}) m`;
const rangeAt = (life, time) => life.range[1][Math.max(latest(life.range[0], time), 0)];

function polyline(name, points, line, opacity = 1) {
  return {
    name,
    type: "scatter",
    mode: "lines",
    ...columnsOf(points),
    line,
    opacity,
    hoverinfo: "skip",
  };
}

const tailStart = () => view.time - look.tail * (view.to - view.from);

function trailOf(life, since) {
  if (life.t.length < 2) return [];
  const points = [positionAt(life, since)];
  const [first, last] = [latest(life.t, since) + 1, latest(life.t, view.time)];
  for (let i = first; i <= last; i++) points.push([life.x[i], life.y[i]]);
  return [...points, positionAt(life, view.time), null];
}

function ringAround([x, y], radius) {
  const at = (angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
  return [...sequence(49, (i) => at((i * Math.PI) / 24)), null];
}

/** Each shown loop that is in the mission, with its actuator and its sensor. */
function loopsNow() {
  return shownLoops().flatMap((loop) => {
    const cell = loop * COLUMNS + columnAt(view.time);
    const robot = liveAt(run.loops[loop].name, view.time);
    const sensor = liveAt(run.sensors[cells.sensor[cell]]?.name, view.time);
    const down = cells.state[cell] > SERVED;
    const wrecked = view.time >= robot?.wrecked;
    return robot ? [{ ...run.loops[loop], cell, robot, sensor, down, wrecked }] : [];
  });
}

function linkTraces(loops, colour, few) {
  const paired = loops.filter((loop) => loop.sensor);
  const at = (life) => positionAt(life, view.time);
  const rings = paired.flatMap(({ sensor }) => ringAround(at(sensor), rangeAt(sensor, view.time)));
  const links = paired.flatMap(({ robot, sensor }) => [at(robot), at(sensor), null]);
  const trails = loops.flatMap(({ robot }) => trailOf(robot, view.from));
  return [
    polyline("ranges", rings, { color: colour, width: 1 }, few ? 0.6 : 0.13),
    polyline("trails", trails, { color: colour, width: few ? 2 : 1, dash: "2px,3px" }, 0.8),
    polyline("pairings", links, { color: colour, width: few ? 2.5 : 1.3 }),
  ];
}

function nodeTraces() {
  const groups = Object.fromEntries(Object.keys(NODE_LOOKS).map((name) => [name, []]));
  for (const life of run.lives) {
    if (life.kind === "actuator" || view.time < life.t[0] || view.time >= life.lostUntil) continue;
    groups[view.time >= life.end ? "lost" : life.dropped ? "air-dropped" : life.kind].push(life);
  }
  const small = run.sensors.length > look.mostNamedSensors;
  const working = [groups.hub, groups.sensor, groups["air-dropped"]].flat();
  const trails = working.flatMap((life) => trailOf(life, tailStart()));
  const markers = Object.entries(groups).map(([name, lives]) => {
    const { symbol, color, size } = NODE_LOOKS[name];
    const points = lives.map((life) => positionAt(life, view.time));
    const detail = (life) =>
      name === "lost"
        ? `, lost at ${seconds(life.end)}`
        : life.range
          ? `, range ${number(rangeAt(life, view.time))} m`
          : "";
    return {
      name,
      ...columnsOf(points),
      mode: "markers",
      marker: { symbol, color, size: small && name !== "hub" ? size * 0.6 * look.markerScale : size },
      hovertext: lives.map((life, i) => `${life.label} at ${place(points[i])}${detail(life)}`),
      hoverinfo: "text",
    };
  });
  return [polyline("drift", trails, { color: look.muted, width: 1, dash: "2px,3px" }), ...markers];
}

function actuatorTrace(loops, few) {
  const points = loops.map(({ robot }) => positionAt(robot, view.time));
  const each = (ifDown, otherwise) => loops.map((loop) => (loop.down ? ifDown : otherwise));
  return {
    name: "actuators",
    ...columnsOf(points),
    mode: "markers",
    marker: {
      symbol: each("square", "circle"),
      size: few ? 14 : each(10, 8 * look.markerScale),
      opacity: 1,
      color: few ? loops.map((loop) => loop.colour) : each(DOWN, run.loops[0].colour),
      line: { color: few ? each(DOWN, "#fff") : "#fff", width: few ? each(3, 1.5) : 1 },
    },
    hovertext: loops.map((loop, i) => `${loop.label} at ${place(points[i])}`),
    hoverinfo: "text",
  };
}

function wreckTrace(loops) {
  const points = loops.map(({ robot }) => positionAt(robot, view.time));
  return {
    name: "wrecks",
    ...columnsOf(points),
    mode: "markers",
    marker: { symbol: "x", size: 15, color: look.ink, line: { color: "#fff", width: 1 } },
    hovertext: loops.map(
      ({ label, robot }, i) =>
        `${label} at ${place(points[i])}, wrecked at ${seconds(robot.wrecked)}`,
    ),
    hoverinfo: "text",
  };
}

/** The goals that have a place, as they stand at the cursor. */
function goalsNow() {
  return run.goals.map((goal) => {
    const standing = view.time >= (goal.decided ?? Infinity) ? goal.outcome : look.openGoal;
    return { ...goal, standing, ...look.goals[standing] };
  });
}

/** Hollow, and larger than a robot, so that one which has arrived shows within it. */
function goalTraces(goals) {
  return Object.entries(look.goals).flatMap(([name, { colour }]) => {
    const own = goals.filter(({ standing }) => standing === name);
    if (!own.length) return [];
    const areas = own.flatMap(({ at, within }) => ringAround(at, within));
    const when = ({ decided }) => (name === look.openGoal ? "" : ` at ${seconds(decided)}`);
    const markers = {
      name,
      ...columnsOf(own.map(({ at }) => at)),
      mode: "markers",
      marker: { symbol: "diamond-open", size: GOAL_PX, color: colour, line: { width: 2 } },
      hovertext: own.map((goal) => `${goal.label} at ${place(goal.at)}: ${name}${when(goal)}`),
      hoverinfo: "text",
    };
    const filled = { fill: "toself", fillcolor: `${colour}1f` };
    return [{ ...polyline("goal areas", areas, { width: 0 }), ...filled }, markers];
  });
}

/** Names for the actuators, the goals, the sensors in use, and those that just came or went. */
function mapLabels(loops, few, goals, hazardNames) {
  const at = (life) => positionAt(life, view.time);
  const robots = (few ? loops : loops.filter((loop) => loop.down)).slice(0, MOST_NAMES);
  const lately = (time) => tailStart() < time && time <= view.time;
  const news = run.lives.filter((life) =>
    isLive(life, view.time)
      ? life.dropped && lately(life.t[0])
      : lately(life.end) && view.time < life.lostUntil,
  );
  const inUse = robots.map(({ sensor }) => sensor).filter(Boolean);
  const sensors = new Set([...inUse, ...(news.length <= MOST_NAMES ? news : [])]);
  const bold = (text, at, radius, colour) => ({ text, at, radius, colour, font: "bold" });
  const needed = [
    ...robots.map(({ short, robot, down, wrecked }) =>
      wrecked
        ? bold(`${short}, wrecked`, at(robot), 9, look.ink)
        : bold(short, at(robot), 9, down ? DOWN : look.ink),
    ),
    ...goals.map(({ sign, short, at, colour }) => bold(sign + short, at, 0.7 * GOAL_PX, colour)),
    ...hazardNames,
  ];
  const small = { radius: 6, colour: look.muted, font: "small" };
  return [
    ...needed.map((label) => ({ ...label, needed: true })),
    ...[...sensors].map((life) => ({ text: life.short, at: at(life), needed: few, ...small })),
  ];
}

/** The markers that names keep off: all but the sensors, where those are many. */
function markersIn(traces) {
  const isMinor = ({ name }) =>
    name in NODE_LOOKS && name !== "hub" && run.sensors.length > look.mostNamedSensors;
  return traces
    .filter((trace) => trace.marker && trace.marker.opacity !== 0 && !isMinor(trace))
    .flatMap(({ x, y, marker: { size } }) =>
      x.map((_, i) => ({ at: [x[i], y[i]], radius: 0.45 * (size[i] ?? size) })),
    );
}

function hazardLayers() {
  const present = run.hazards
    .map((hazard) => ({ hazard, outline: hazard.outlines[latest(hazard.t, view.time)] }))
    .filter(({ outline }) => outline?.rings.length);
  const pathOf = (ring) =>
    `M${sequence(ring.length / 2, (i) => ring.slice(2 * i, 2 * i + 2)).join("L")}Z`;
  const shapes = present.map(({ hazard, outline }) => ({
    type: "path",
    path: outline.rings.map(pathOf).join(""),
    fillcolor: `${hazard.colour}2b`,
    line: { color: hazard.colour, width: 1 },
    // Plotly lays images over the shapes that are "below".
    layer: terrain ? "between" : "below",
  }));
  const named = present.filter(({ outline }) => outline.label);
  const tips = {
    name: "hazards",
    ...columnsOf(named.map(({ outline }) => outline.label)),
    mode: "markers",
    marker: { size: 20, opacity: 0 },
    hovertext: named.map(({ hazard }) => `${hazard.label}: ${hazard.effects}`),
    hoverinfo: "text",
  };
  const names = named.map(({ hazard: { short, colour }, outline }) => ({
    text: short,
    at: outline.label,
    radius: 0,
    colour,
    font: "italic",
  }));
  return { shapes, tips, names };
}

/** The axes, with a metre the same length on both. */
function mapFrame() {
  const [west, south, east, north] = run.extent;
  const width = byId("map").clientWidth;
  const across = width - MAP_MARGIN.l - MAP_MARGIN.r;
  const tallest = clamp(innerHeight * 0.46, 300, 620);
  const up = Math.round(clamp((across * (north - south)) / (east - west), 200, tallest));
  const metresPerPixel = Math.max((east - west) / across, (north - south) / up);
  const framed = (title, middle, pixels) =>
    axis(title, {
      range: [-0.5, 0.5].map((side) => middle + side * pixels * metresPerPixel),
      tickformat: "~f",
      nticks: 7,
      showgrid: !terrain,
      showline: true,
      mirror: true,
      linecolor: look.faint,
    });
  return {
    width,
    height: up + MAP_MARGIN.t + MAP_MARGIN.b,
    xaxis: framed("east (m)", (west + east) / 2, across),
    yaxis: { ...framed("north (m)", (south + north) / 2, up), scaleanchor: "x" },
  };
}

function drawMap() {
  const [loops, few] = [loopsNow(), !isCrowded()];
  const hazards = hazardLayers();
  const links = few
    ? loops.flatMap((loop) => linkTraces([loop], loop.colour, few))
    : linkTraces(loops, run.loops[0].colour, few);
  const [goals, wrecks] = [goalsNow(), loops.filter((loop) => loop.wrecked)];
  const whole = loops.filter((loop) => !loop.wrecked);
  const traces = [hazards.tips, ...links, ...goalTraces(goals), ...nodeTraces()];
  traces.push(actuatorTrace(whole, few), ...(wrecks.length ? [wreckTrace(wrecks)] : []));
  const layout = {
    ...mapFrame(),
    margin: MAP_MARGIN,
    shapes: hazards.shapes,
    images: terrainImages(),
    font: FONT,
    showlegend: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: look.ink, bordercolor: look.ink, font: { color: "#fff" } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    // Keeps the reader's own zoom of the map from frame to frame.
    uirevision: byId("map").clientWidth,
  };
  const [map, isNew] = [byId("map"), !byId("map").layout];
  Plotly.react(map, traces, layout, { displayModeBar: false, doubleClick: "reset" });
  lettering = [mapLabels(loops, few, goals, hazards.names), markersIn(traces)];
  drawLabels(map, ...lettering);
  if (isNew) map.on("plotly_relayout", () => drawLabels(map, ...lettering));
  drawNow(loops);
}

function drawNow(loops) {
  const row = (tag, ...contents) => {
    const made = contents.map((c, i) => element(tag, i === 1 ? "text" : "", ...[c].flat()));
    return element("tr", "", ...made);
  };
  const badness = ({ cell }) => 1e9 * cells.state[cell] + (overFloor(cell) || 0);
  const crowded = isCrowded();
  const listed = crowded
    ? loops.toSorted((a, b) => badness(b) - badness(a)).slice(0, MOST_ROWS)
    : loops;
  const rows = listed.map(({ name, colour, cell, down }) => {
    const bits = ["cner_bits", "needed_bits"].map((column) => number(cells[column][cell], 3));
    const label = crowded ? name : [swatch(colour), name];
    const made = row(
      "td",
      label,
      standing(cell),
      bits.join("/"),
      number(cells.realized_cost[cell], 3),
    );
    made.children[1].classList.toggle("bad", down);
    return made;
  });
  const served = `${loops.filter((loop) => !loop.down).length} of ${loops.length} served`;
  const header = row("th", crowded ? "Worst now" : "Now", served, "bits/need", "cost");
  byId("now").hidden = !run.loops.length;
  byId("now").replaceChildren(element("thead", "", header), element("tbody", "", ...rows));
}

function drawMapKey() {
  const occurs = {
    hub: livesByName.has("hub"),
    sensor: run.sensors.length,
    "air-dropped": run.lives.some((life) => life.dropped),
    lost: run.lives.some((life) => life.lostUntil > life.end),
  };
  const nodes = Object.entries(NODE_LOOKS).filter(([name]) => occurs[name]);
  const tint = run.loops[0]?.colour ?? look.ink;
  const hasWrecks = run.lives.some((life) => life.wrecked < Infinity);
  const goals = Object.entries(look.goals).filter(([name]) =>
    run.goals.some(({ outcome }) => name === outcome || name === look.openGoal),
  );
  byId("map-key").replaceChildren(
    ...nodes.map(([name, { glyph, color }]) => glyphKey(name, glyph, color)),
    glyphKey("actuator", "●", tint),
    glyphKey("not served", "■", DOWN),
    ...(hasWrecks ? [glyphKey("wrecked", "✖", look.ink)] : []),
    ...goals.map(([name, { colour }]) => glyphKey(name, "◇", colour)),
    lineKey("pairing", tint),
    glyphKey("range", "◯", tint),
    lineKey("trail", tint, "dotted"),
    ...(terrain ? [patchKey(...terrain.shadowKey)] : []),
  );
}
