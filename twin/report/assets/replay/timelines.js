// Draws the panels, and turns pointing at them into tooltips, the cursor and the zoom.

const MARGIN = { l: 68, r: 16, t: 4, b: 4 };
const TIME_AXIS_PX = 30;
const DRAG_PX = 6;
const slots = [];

const plotWidth = () => Math.max(byId("timelines").clientWidth - MARGIN.l - MARGIN.r, 50);
const timeAt = (x) => view.from + clamp((x - MARGIN.l) / plotWidth(), 0, 1) * (view.to - view.from);

function newSlot() {
  const [heading, chart, tag] = ["heading", "", "tag"].map((name) => element("div", name));
  const slot = { heading, chart, tag, plot: element("div", "plot", chart, tag) };
  tag.style.left = `${MARGIN.l + 2}px`;
  byId("panels").append(heading, slot.plot);
  listenTo(slot);
  return slot;
}

function drawTimelines() {
  const buckets = bucketsOf(Math.floor(plotWidth() / (isCrowded() ? 2 : 1)));
  const panels = allPanels(buckets);
  const width = plotWidth() + MARGIN.l + MARGIN.r;
  for (const { heading, plot, chart } of slots.splice(panels.length)) {
    Plotly.purge(chart);
    heading.remove();
    plot.remove();
  }
  panels.forEach((panel, place) => {
    const slot = Object.assign((slots[place] ??= newSlot()), { panel, buckets });
    slot.heading.hidden = !panel.title;
    const keys = element("div", "key", ...(panel.keys ?? []));
    slot.heading.replaceChildren(element("h3", "", panel.title ?? ""), keys);
    slot.tag.hidden = !panel.tag;
    slot.tag.replaceChildren(...(panel.tag ?? []));
    slot.plot.role = "img";
    slot.plot.ariaLabel = `${panel.title ?? "Cost"} against time ${slot.tag.textContent}`;
    Plotly.react(slot.chart, panel.traces, layoutOf(panel, width), { staticPlot: true });
  });
  drawCursor();
}

function layoutOf(panel, width) {
  const margin = { ...MARGIN, b: MARGIN.b + (panel.timeAxis ? TIME_AXIS_PX : 0) };
  const xaxis = axis(panel.timeAxis ? "mission time (s)" : "", {
    range: [view.from, view.to],
    showticklabels: Boolean(panel.timeAxis),
    showline: true,
    linecolor: look.faint,
    nticks: Math.max(Math.round(width / 75), 5),
    tickformat: ",~f",
    tickangle: 0,
  });
  return {
    width,
    height: panel.height + margin.t + margin.b,
    margin,
    xaxis,
    yaxis: { ...panel.yaxis, ticklabeloverflow: "allow" },
    shapes: panel.shapes ?? [],
    font: FONT,
    showlegend: false,
    paper_bgcolor: CLEAR,
    plot_bgcolor: CLEAR,
  };
}

function drawCursor() {
  const x = MARGIN.l + (plotWidth() * (view.time - view.from)) / (view.to - view.from);
  byId("cursor").style.transform = `translateX(${x}px)`;
}

function showTip(event, lines) {
  const tip = byId("tip");
  tip.textContent = lines.filter(Boolean).join("\n");
  tip.hidden = false;
  const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - tip.offsetWidth);
  const below = event.clientY + 18;
  tip.style.left = `${Math.max(left - 4, 0)}px`;
  tip.style.top = `${below + tip.offsetHeight < innerHeight ? below : below - 30 - tip.offsetHeight}px`;
}

function listenTo(slot) {
  const selection = element("div", "selection");
  let pressedAt = null;
  const locate = (event) => {
    const box = slot.plot.getBoundingClientRect();
    const x = event.clientX - box.left;
    const along = Math.floor(((x - MARGIN.l) / plotWidth()) * slot.buckets.count);
    const across = (event.clientY - box.top - MARGIN.t) / slot.panel.height;
    return { x, bucket: clamp(along, 0, slot.buckets.count - 1), across };
  };
  const release = () => {
    pressedAt = null;
    selection.remove();
    byId("tip").hidden = true;
  };
  const on = (name, act) => slot.plot.addEventListener(name, (event) => act(event, locate(event)));

  on("pointerdown", (event, { x }) => {
    if (event.button !== 0) return;
    pressedAt = x;
    slot.plot.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event, { x, bucket, across }) => {
    if (pressedAt !== null && Math.abs(x - pressedAt) > DRAG_PX) {
      selection.style.left = `${Math.min(x, pressedAt)}px`;
      selection.style.width = `${Math.abs(x - pressedAt)}px`;
      byId("timelines").append(selection);
    }
    const time = slot.panel.snap?.(bucket, across) ?? timeAt(x);
    showTip(event, [seconds(time, 2), ...slot.panel.tip(bucket, across)]);
  });
  on("pointerup", (event, { x, bucket, across }) => {
    if (pressedAt === null) return;
    if (Math.abs(x - pressedAt) <= DRAG_PX) setTime(slot.panel.snap?.(bucket, across) ?? timeAt(x));
    else setZoom(timeAt(Math.min(x, pressedAt)), timeAt(Math.max(x, pressedAt)));
    release();
  });
  on("pointercancel", release);
  on("pointerleave", release);
  on("dblclick", () => setZoom(run.start, run.end));
}
