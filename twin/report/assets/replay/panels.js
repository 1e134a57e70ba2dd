// What each timeline shows. A panel is { title, keys, height, traces, yaxis, shapes, tip }, where
// tip(bucket, across) gives the lines of the tooltip, `across` running from 0 at the top to 1.

const laneAt = (items, across) =>
  items[clamp(Math.floor(across * items.length), 0, items.length - 1)];
const lanesHeight = (count, most) => clamp(15 * count, 22, most);
const valuesOf = (buckets, loop, column) =>
  buckets.worst.get(loop).map((cell) => cells[column][cell]);
const highest = (series) => series.flat().reduce((top, value) => (value > top ? value : top), 0);

function loopTip(buckets, loop, bucket) {
  const cell = buckets.worst.get(loop)[bucket];
  const lines = [`${run.loops[Math.floor(cell / COLUMNS)].name}: ${standing(cell)}`];
  const costs = run.costLines.filter((line) => Number.isFinite(cells[line.column][cell])).reverse();
  lines.push(costs.map((line) => `${line.label} ${number(cells[line.column][cell])}`).join(", "));
  if (cells.state[cell] === SERVED) {
    lines.push(`${rateOf(cell)}; bottleneck: ${look.limits[cells.limit[cell]]?.[0] ?? "none"}`);
  }
  return lines;
}

const rateOf = (cell) =>
  `${number(cells.cner_bits[cell])} bits, needs ${number(cells.needed_bits[cell])}`;

/** A panel with a row for each lane of loops. */
function loopLanes(buckets, loops, most, panel, lane = `a row: worst of ${buckets.perLane} loops`) {
  const height = lanesHeight(loops.length, most);
  return {
    height,
    yaxis: laneAxis(
      loops.map((loop) => run.loops[loop]),
      height,
      "loop",
    ),
    shapes: laneGaps(loops.length),
    tip: (bucket, across) => loopTip(buckets, laneAt(loops, across), bucket),
    ...panel,
    keys: [...(buckets.perLane > 1 ? [element("span", "", lane)] : []), ...panel.keys],
  };
}

function eventPanel(buckets) {
  const events = run.events.filter(([, theme]) => theme !== ROUTINE || byId("routine")?.checked);
  const used = look.themes.filter(({ name }) => events.some(([, theme]) => theme === name));
  const traces = used.map(({ name, symbol, colour }, lane) => {
    const x = events.filter(([, theme]) => theme === name).map(([time]) => time);
    const seen = x.filter((time) => time >= view.from && time <= view.to);
    const marker = { symbol, color: colour, size: seen.length > 60 ? 6 : 8 };
    const y = seen.map(() => lane);
    return { type: "scatter", mode: "markers", x: seen, y, marker, cliponaxis: false };
  });
  const near = (bucket, across) => {
    const apart = ([time]) => Math.abs(time - buckets.edges[bucket]);
    const close = (event) => apart(event) < (view.to - view.from) / 80;
    const lane = events.filter(([, theme]) => theme === laneAt(used, across)?.name).filter(close);
    return (lane.length ? lane : events.filter(close)).sort((a, b) => apart(a) - apart(b))[0];
  };
  return {
    title: "Events",
    keys: used.map(({ label, glyph, colour }) => glyphKey(label, glyph, colour)),
    height: 11 * used.length + 4,
    traces,
    yaxis: axis("", { range: [used.length - 0.4, -0.6], visible: false }),
    timeAxis: true,
    tip: (bucket, across) => near(bucket, across)?.slice(2) ?? [],
    snap: (bucket, across) => near(bucket, across)?.[0],
  };
}

function costPanels(buckets, loops) {
  if (isCrowded()) {
    const rows = loops.map((loop) => buckets.worst.get(loop).map((c) => Math.log(overFloor(c))));
    const traces = heat(buckets, loops, rows, run.costRange.map(Math.log));
    const keys = heatKeys(run.costRange, "× floor");
    return [loopLanes(buckets, loops, 384, { title: "Realized cost", keys, traces })];
  }
  const lines = run.costLines;
  const keys = lines
    .toReversed()
    .map(({ label, colour, width, dash }) =>
      lineKey(label, colour || run.loops[loops[0]].colour, dash, Math.ceil(width)),
    );
  const noted = run.events.filter(([, , note]) => note).map(([time]) => time);
  return loops.map((loop, place) => {
    const series = lines.map((line) => valuesOf(buckets, loop, line.column));
    return {
      ...(place ? {} : { title: "Cost", keys: [...keys, ...outageKeys("59")] }),
      tag: [swatch(run.loops[loop].colour), run.loops[loop].name],
      height: clamp(Math.round(340 / loops.length), 62, 170),
      traces: lines.map(({ colour, width, dash }, i) => {
        const color = colour || run.loops[loop].colour;
        return steps(buckets.edges, series[i], { color, width, dash: DASHES[dash] });
      }),
      yaxis: logAxis(loops.length > 4 ? "per cycle" : "cost per cycle", series),
      shapes: [...outageShapes(buckets, loop), ...rules(noted, look.faint)],
      tip: (bucket) => loopTip(buckets, loop, bucket),
    };
  });
}

function ratePanel(buckets, loops) {
  const [got, needed] = ["cner_bits", "needed_bits"].map((column) =>
    loops.map((loop) => valuesOf(buckets, loop, column)),
  );
  if (isCrowded()) {
    const margins = got.map((row, k) => row.map((bits, i) => bits - needed[k][i]));
    return loopLanes(buckets, loops, 128, {
      title: "CNER above the rate needed for stability",
      keys: heatKeys(run.marginRange, "bits per cycle"),
      traces: heat(buckets, loops, margins, run.marginRange),
    });
  }
  const drawn = (series, line) =>
    loops.map((loop, k) =>
      steps(buckets.edges, series[k], { color: run.loops[loop].colour, ...line }),
    );
  return {
    title: "Command rate (CNER)",
    keys: [...loopKeys(loops), lineKey("needed for stability", look.muted, "dashed")],
    height: 140,
    traces: [...drawn(got, {}), ...drawn(needed, { dash: DASHES.dashed })],
    yaxis: linearAxis("bits per cycle", highest([...got, ...needed]) || 1),
    tip: (bucket) =>
      loops.map((k) => `${run.loops[k].name}: ${rateOf(buckets.worst.get(k)[bucket])}`),
  };
}

function pairingPanel(inLanes, loops) {
  const buckets = { ...inLanes, worst: inLanes.ofFirst };
  const paired = loops.map((loop) => valuesOf(buckets, loop, "sensor"));
  const used = [...new Set(paired.flat())].filter((s) => s !== ABSENT).sort((a, b) => a - b);
  if (isCrowded() || !used.length || used.length > look.mostSensorLanes) {
    const tints = paired.map((row) => row.map((sensor) => sensor % look.sensors.length));
    const panel = {
      title: "Pairing",
      keys: [element("span", "", used.length ? "a new colour is a new sensor" : "none")],
      traces: [lanes(buckets, tints, look.sensors)],
    };
    return loopLanes(buckets, loops, 128, panel, `1 loop in ${buckets.perLane}`);
  }
  const codes = used.map((sensor) =>
    sequence(buckets.count, (i) => {
      const place = paired.findIndex((row) => row[i] === sensor);
      return place >= 0 || liveAt(run.sensors[sensor].name, buckets.edges[i])
        ? place
        : loops.length;
    }),
  );
  const height = Math.max(12 * used.length, 22);
  return {
    title: "Pairing",
    keys: [...loopKeys(loops), patchKey("sensor lost or yet to come", look.grid)],
    height,
    traces: [lanes(buckets, codes, [...loops.map((loop) => run.loops[loop].colour), look.grid])],
    yaxis: laneAxis(
      used.map((sensor) => run.sensors[sensor]),
      height,
      "sensor",
    ),
    shapes: laneGaps(used.length),
    tip: (bucket, across) => {
      const place = laneAt(codes, across)[bucket];
      const idle = place === ABSENT ? "serves no loop shown" : "is not there";
      const doing = place in loops ? `serves ${run.loops[loops[place]].name}` : idle;
      return [`${run.sensors[laneAt(used, across)].name} ${doing}`];
    },
  };
}

function bottleneckPanel(buckets, loops) {
  const codes = loops.map((loop) => valuesOf(buckets, loop, "limit"));
  return loopLanes(buckets, loops, 128, {
    title: "Bottleneck",
    keys: look.limits.map(([label, colour]) => patchKey(label, colour)),
    traces: [
      lanes(
        buckets,
        codes,
        look.limits.map(([, colour]) => colour),
      ),
    ],
  });
}

function sharePanel(buckets, loops, budget) {
  const shares = loops.map((loop) => buckets.means(budget.shares, loop));
  if (isCrowded()) {
    const { unit, factor } = budget.heat;
    const rows = shares.map((row) => row.map((share) => share * factor || NaN));
    return loopLanes(buckets, loops, 128, {
      title: budget.title,
      keys: heatKeys(budget.range, unit),
      traces: heat(buckets, loops, rows, budget.range),
      tip: (bucket, across) => [
        `${buckets.nameOf(laneAt(loops, across))}: ${number(laneAt(rows, across)[bucket])} ${unit}`,
      ],
    });
  }
  const [whole, tops] = [buckets.means(budget.whole), new Array(buckets.count).fill(0)];
  const areas = loops.map((loop, k) => {
    shares[k].forEach((share, i) => (tops[i] += share));
    const area = steps(buckets.edges, tops, { width: 0 });
    return { ...area, fill: "tozeroy", fillcolor: run.loops[loop].colour };
  });
  const amount = (name, value) => `${name}: ${number(value, 3)} ${budget.unit}`;
  return {
    title: budget.title,
    keys: [budget.slack || lineKey("the hub's budget", look.ink)],
    height: 62,
    traces: [...areas.reverse(), steps(buckets.edges, whole, { color: look.ink })],
    yaxis: linearAxis(budget.unit, highest([budget.slack ? tops : whole]) || 1),
    tip: (bucket) => [
      ...loops.map((loop, k) => amount(run.loops[loop].name, shares[k][bucket])),
      amount("budget", whole[bucket]),
    ],
  };
}

function lossPanel(buckets, loops) {
  const { title, unit, shares, range } = run.losses;
  const rows = loops.map((loop) => buckets.means(shares, loop).map((share) => share || NaN));
  return loopLanes(buckets, loops, 128, {
    title,
    keys: heatKeys(range, unit),
    traces: heat(buckets, loops, rows, range),
    tip: (bucket, across) => {
      const lost = number(laneAt(rows, across)[bucket] || 0, 3);
      return [`${buckets.nameOf(laneAt(loops, across))}: ${lost}${unit} lost`];
    },
  });
}

function signalPanel(buckets, signal, rollbacks) {
  const [first, last] = [view.from, view.to].map((time) => Math.max(latest(signal.edges, time), 0));
  const values = Array.from(signal.values.subarray(first, last + 1));
  const top = Math.max(highest([values]), signal.leastTop);
  return {
    title: signal.title,
    keys: rollbacks.length ? [lineKey("rollback", look.rollback)] : [],
    height: 58,
    traces: [steps(signal.edges.subarray(first), values, { color: look.ink, width: 1 })],
    yaxis: signal.log ? logAxis(signal.unit, [values]) : linearAxis(signal.unit, top),
    shapes: rules(rollbacks, look.rollback),
    tip: (i) => [
      `${signal.title}: ${number(signal.values[latest(signal.edges, buckets.edges[i])])}`,
    ],
  };
}

/** The panels about the hub's plans, in groups that share a time axis. `make` builds one. */
function planPanels(buckets, loops) {
  const own = (name, title, make) => ({ name, title, make: () => make(buckets, loops) });
  const each = (make) => (item) => ({ ...item, make: () => make(item) });
  return [
    [
      own("rate", "Command rate", ratePanel),
      own("pairing", "Pairing", pairingPanel),
      own("bottleneck", "Bottleneck", bottleneckPanel),
    ],
    run.budgets.map(each((budget) => sharePanel(buckets, loops, budget))),
    run.signals.map(each((signal) => signalPanel(buckets, signal, run.rollbacks))),
  ];
}

const flatPanels = (groups) => groups.flat().filter(({ name }) => run.dull[name] === "flat");

/** Empty panels are left out, and flat ones come last if the reader asks for them. */
function allPanels(buckets) {
  const { loops } = buckets;
  const timed = (panels) => panels.map((p, i) => ({ ...p, timeAxis: i === panels.length - 1 }));
  const made = (group) => timed(group.map(({ make }) => make()));
  const events = [eventPanel(buckets)].filter(({ traces }) => traces.length);
  const battery = run.battery ? [signalPanel(buckets, run.battery, [])] : [];
  if (!loops.length) return [...events, ...timed(battery)];
  const plans = planPanels(buckets, loops);
  return [
    ...events,
    ...timed([
      ...costPanels(buckets, loops),
      ...run.traces.map((s) => signalPanel(buckets, s, [])),
    ]),
    ...timed([...battery, ...(run.losses ? [lossPanel(buckets, loops)] : [])]),
    ...plans.flatMap((group) => made(group.filter(({ name }) => !run.dull[name]))),
    ...(byId("show-flat").checked ? made(flatPanels(plans)) : []),
  ];
}
