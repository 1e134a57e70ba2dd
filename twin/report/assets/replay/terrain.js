// The relief and the hub's radio shadow under the map, and one link from the side.

const { terrain } = run;
const PROFILE_POINTS = 240;
if (terrain) run.lives.forEach((life, i) => (life.link = terrain.links[i]));

const decisionNow = () => Math.max(latest(terrain.decided, view.time), 0);

const hubNow = () => liveAt("hub", view.time);

function terrainImages() {
  if (!terrain) return [];
  const [west, south, east, north] = terrain.box;
  const place = { y: north, sizex: east - west, sizey: north - south };
  const under = { xref: "x", yref: "y", sizing: "stretch", layer: "below" };
  const shadow = terrain.shadows[terrain.shadowAt[decisionNow()]];
  // A millimetre apart, since Plotly takes two images in the same place for one.
  return (hubNow() ? [terrain.relief, shadow] : [terrain.relief]).map((source, i) => ({
    source,
    x: west + i / 1000,
    ...place,
    ...under,
  }));
}

function groundAt(x, y) {
  const [[west, south, east, north], size] = [run.extent, terrain.pixels];
  const pixel = (share) => clamp(share * size - 0.5, 0, size - 1.001);
  const [column, row] = [pixel((x - west) / (east - west)), pixel((north - y) / (north - south))];
  const between = (values, share) => values[0] + share * (values[1] - values[0]);
  const first = Math.floor(row) * size + Math.floor(column);
  const rows = [first, first + size].map((i) => between(terrain.heights.subarray(i), column % 1));
  return between(rows, row % 1);
}

/** A node's antenna, and what the ground cost its link, as last recorded. */
function linkNow({ link }) {
  const i = Math.max(latest(link.t, view.time), 0);
  return { x: link.x[i], y: link.y[i], z: link.z[i], loss: link.loss[i] };
}

/** The node that the reader chose, or else that of the shown loops' link which loses most. */
function profiledNode() {
  const chosen = byId("profile-node").value;
  if (chosen) return liveAt(chosen, view.time);
  const ends = loopsNow().flatMap(({ robot, sensor }) => (sensor ? [robot, sensor] : [robot]));
  const loss = (life) => linkNow(life).loss || 0;
  return ends.reduce((worst, life) => (loss(life) > loss(worst) ? life : worst), ends[0]);
}

function profileTraces(life) {
  const [node, hub] = [life, hubNow()].map(linkNow);
  const length = Math.hypot(hub.x - node.x, hub.y - node.y);
  const shares = sequence(PROFILE_POINTS + 1, (i) => i / PROFILE_POINTS);
  const straight = (key) => shares.map((share) => node[key] + share * (hub[key] - node[key]));
  const [x, y, line] = ["x", "y", "z"].map(straight);
  const along = shares.map((share) => share * length);
  const bulge = (at) => (at * (length - at)) / (2 * terrain.earthRadius);
  const ground = along.map((at, i) => groundAt(x[i], y[i]) + bulge(at));
  const wavelength = terrain.wavelengths[decisionNow()];
  const radius = shares.map((s) => Math.sqrt(wavelength * length * s * (1 - s)));
  const zone = [-1, 1].map((side) => line.map((z, i) => z + side * radius[i]));
  const known = [...ground, ...zone.flat()].filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = Math.max(high - low, 20) / 10;
  const curve = (name, heights, more) => ({ name, mode: "lines", x: along, y: heights, ...more });
  const filled = (fillcolor, width) => ({
    fill: "tonexty",
    fillcolor,
    line: { color: look.muted, width },
  });
  const traces = [
    curve("floor", along.map(() => low - room), { line: { width: 0 } }),
    curve("ground", ground, filled(terrain.colours.ground, 1)),
    curve("zone", zone[0], { line: { width: 0 } }),
    curve("zone", zone[1], filled(`${terrain.colours.fresnel}66`, 0)),
    curve("line", line, { line: { color: look.ink, width: 0.8 } }),
    {
      x: [0, length],
      y: [node.z, hub.z],
      mode: "markers",
      marker: {
        symbol: [life.kind === "sensor" ? "triangle-up" : "circle", "star"],
        size: [9, 13],
        color: look.ink,
        opacity: 1,
      },
    },
  ];
  return { traces, range: [low - room, high + room] };
}

function drawProfile() {
  const life = hubNow() && profiledNode();
  const { traces, range } = life ? profileTraces(life) : { traces: [], range: [0, 1] };
  const loss = life && linkNow(life).loss;
  const cost = Number.isFinite(loss) ? `${loss.toFixed(1)} dB of diffraction` : "measured gain";
  byId("profile-loss").textContent = life ? `${life.name}: ${cost}` : "no link now";
  const layout = {
    width: byId("profile").clientWidth,
    height: 135,
    margin: MAP_MARGIN,
    xaxis: axis("distance from the node (m)", { tickformat: "~f", nticks: 7 }),
    yaxis: axis("altitude (m)", { range, tickformat: "~f", nticks: 5 }),
    font: FONT,
    showlegend: false,
  };
  Plotly.react(byId("profile"), traces, layout, { staticPlot: true });
}

function startTerrain() {
  if (!terrain) return;
  const names = new Set(run.lives.filter(({ kind }) => kind !== "hub").map(({ name }) => name));
  byId("profile-node").append(...[...names].map((name) => new Option(name, name)));
  byId("profile-node").addEventListener("change", drawProfile);
  byId("profile-key").append(patchKey("first Fresnel zone", `${terrain.colours.fresnel}66`));
  watch(["time", "zoom", "loops"], drawProfile);
}
