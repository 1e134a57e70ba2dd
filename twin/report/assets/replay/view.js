// The one cursor, zoom and choice of loops that the map and the timelines share.

const view = { time: run.start, from: run.start, to: run.end, chosen: new Set() };
const watchers = { time: [], zoom: [], loops: [] };
const pending = new Set();
const NARROWEST = Math.min(20 * run.cycle, run.end - run.start);

function watch(changes, redraw) {
  for (const change of changes) watchers[change].push(redraw);
}

/** However many changes come before the next frame, each part is drawn once. */
function announce(change) {
  if (!pending.size) requestAnimationFrame(flush);
  for (const redraw of watchers[change]) pending.add(redraw);
}

function flush() {
  const redraws = [...pending];
  pending.clear();
  for (const redraw of redraws) redraw();
}

function shownLoops() {
  const all = sequence(run.loops.length, (loop) => loop);
  return view.chosen.size ? all.filter((loop) => view.chosen.has(loop)) : all;
}

const isCrowded = () => shownLoops().length > look.mostLines;

function moveWindow(from, span) {
  const width = clamp(span, NARROWEST, run.end - run.start);
  view.from = clamp(from, run.start, run.end - width);
  view.to = width === run.end - run.start ? run.end : view.from + width;
  announce("zoom");
}

/** The window follows a cursor that leaves it. */
function setTime(time) {
  view.time = clamp(time, run.start, run.end);
  const span = view.to - view.from;
  if (view.time < view.from || view.time > view.to) moveWindow(view.time - span / 4, span);
  announce("time");
}

/** The cursor stays inside the window. */
function setZoom(from, to) {
  moveWindow(from, to - from);
  setTime(clamp(view.time, view.from, view.to));
}

function zoomBy(factor) {
  const span = Math.max((view.to - view.from) * factor, NARROWEST);
  setZoom(view.time - span / 2, view.time + span / 2);
}

/**
 * The window in equal buckets, so that nothing is thinner than a pixel. A bucket shows the worst
 * cell that touches it, by the rule with which the cells were chosen. Where loops are too many for
 * a pixel each, neighbours share a lane, which goes by its first loop and shows the worst of them.
 */
function bucketsOf(count) {
  const edges = sequence(count + 1, (i) => view.from + ((view.to - view.from) * i) / count);
  const first = sequence(count, (i) => columnAt(edges[i]));
  const last = sequence(count, (i) => Math.max(columnAt(edges[i + 1] - 2e-9), first[i]));
  const worse = (a, b) =>
    cells.state[a] - cells.state[b] || cells.realized_cost[a] - cells.realized_cost[b];
  const picksOf = (loop) =>
    sequence(count, (i) => {
      let pick = loop * COLUMNS + first[i];
      for (let cell = pick + 1; cell <= loop * COLUMNS + last[i]; cell++) {
        if (worse(cell, pick) > 0) pick = cell;
      }
      return pick;
    });
  const worseLoop = (a, b) => cells.state[a] - cells.state[b] || overFloor(a) - overFloor(b);

  const shown = shownLoops();
  const perLane = Math.ceil(shown.length / look.mostLanes) || 1;
  const [members, worst, ofFirst] = [new Map(), new Map(), new Map()];
  for (let start = 0; start < shown.length; start += perLane) {
    const lane = shown.slice(start, start + perLane);
    const picks = lane.map(picksOf);
    const worseOf = (held, other) => held.map((c, i) => (worseLoop(other[i], c) > 0 ? other[i] : c));
    members.set(lane[0], lane);
    worst.set(lane[0], picks.reduce(worseOf));
    ofFirst.set(lane[0], picks[0]);
  }

  /** Time averages, for the shares of a budget, which must still add up. */
  const meansOf = (values, loop) =>
    sequence(count, (i) => {
      let sum = 0;
      for (let column = first[i]; column <= last[i]; column++) {
        const overlap =
          Math.min(run.edges[column + 1], edges[i + 1]) - Math.max(run.edges[column], edges[i]);
        sum += (values[loop * COLUMNS + column] || 0) * overlap;
      }
      return sum / (edges[i + 1] - edges[i]);
    });
  /** The highest in a loop's lane; without a loop, those of the one series. */
  const means = (values, loop) =>
    (members.get(loop) ?? [0])
      .map((member) => meansOf(values, member))
      .reduce((held, other) => held.map((mean, i) => Math.max(mean, other[i])));
  const nameOf = (loop) => {
    const [from, to] = [0, -1].map((place) => run.loops[members.get(loop).at(place)].name);
    return from === to ? from : `the highest of ${from} to ${to}`;
  };
  return { count, edges, loops: [...members.keys()], perLane, worst, ofFirst, means, nameOf };
}
