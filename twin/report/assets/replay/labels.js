// Names on the map, each put where it covers no other, as figures/map_labels.py does in the stills.
// A label is { text, at, radius, needed, colour, font }, and a marker is { at, radius }.

// Above, below, right and left, then the corners.
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
// Beyond the marker. A name that is not beside its marker gets a line to it.
const STEPS_PX = [0, 15, 32, 54];
const LABEL_FONTS = {
  bold: { style: "600", size: 12 },
  italic: { style: "italic", size: 12 },
  small: { style: "normal", size: 11 },
};
const ruler = document.createElement("canvas").getContext("2d");
// A name stays on its side while it can, so that it does not flit about as the replay plays.
const lastSides = new Map();

const cssFont = (font) => `${LABEL_FONTS[font].style} ${LABEL_FONTS[font].size}px ${FONT.family}`;
const boxAround = ([x, y], [across, up]) => [x - across, y - up, x + across, y + up];
const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** The places in which a name could stand, best first. */
function spotsFor({ text, radius, needed, font }, anchor, frame) {
  ruler.font = cssFont(font);
  const half = [ruler.measureText(text).width / 2 + 2, 0.62 * LABEL_FONTS[font].size + 1];
  const last = lastSides.get(font + text);
  const sides = last ? [last, ...SIDES.filter((side) => side !== last)] : SIDES;
  const beside = (needed ? STEPS_PX : [0]).flatMap((step) =>
    sides.map((side) => {
      const gap = (radius + step) / Math.hypot(...side);
      return { side, step, middle: anchor.map((at, i) => at + side[i] * (half[i] + gap)) };
    }),
  );
  const spots = radius ? beside : [{ step: 0, middle: anchor }, ...beside];
  return spots.map((spot) => {
    // A name that would run over the map's edge slides along it.
    const middle = spot.middle.map((at, i) => clamp(at, frame[i] + half[i], frame[i + 2] - half[i]));
    return { ...spot, middle, box: boxAround(middle, half) };
  });
}

/**
 * Needed names are placed first. They may stand off at the end of a line, and as a last resort
 * cover a marker. Any other name is left out unless there is free room beside its marker.
 */
function placedLabels(labels, markers, toPixels, frame) {
  const covered = markers.map(({ at, radius }) => boxAround(toPixels(at), [radius, radius]));
  const placed = [];
  for (const label of labels.toSorted((a, b) => b.needed - a.needed)) {
    const anchor = toPixels(label.at);
    if (!overlap([...anchor, ...anchor], frame)) continue;
    const fitting = spotsFor(label, anchor, frame).filter(
      ({ box }) => !placed.some((other) => overlap(box, other.box)),
    );
    const clear = fitting.find(({ box }) => !covered.some((marker) => overlap(box, marker)));
    const spot = clear ?? (label.needed ? fitting[0] : undefined);
    if (!spot) continue;
    lastSides.set(label.font + label.text, spot.side);
    placed.push({ ...label, ...spot, anchor });
  }
  return placed;
}

/** Writes the names over a Plotly map, as it is now zoomed. */
function drawLabels(map, labels, markers) {
  const { width, height, margin, xaxis, yaxis } = map.layout;
  const frame = [margin.l, margin.t, width - margin.r, height - margin.b];
  const share = (value, [low, high]) => (value - low) / (high - low);
  const toPixels = ([x, y]) => [
    frame[0] + share(x, xaxis.range) * (frame[2] - frame[0]),
    frame[3] - share(y, yaxis.range) * (frame[3] - frame[1]),
  ];
  const drawn = placedLabels(labels, markers, toPixels, frame).flatMap((label) => {
    const { anchor, box, middle, colour } = label;
    const text = svgElement("text", { x: middle[0], y: middle[1], fill: colour }, label.text);
    text.style.font = cssFont(label.font);
    const end = anchor.map((at, i) => clamp(at, box[i], box[i + 2]));
    const line = svgElement("path", { d: `M${anchor}L${end}`, stroke: colour });
    return label.step ? [line, text] : [text];
  });
  byId("map-labels")?.remove();
  map.append(svgElement("svg", { id: "map-labels", width, height }, ...drawn));
}
