// The buttons, the slider, the lists and the keyboard.

const SPEEDS = [0.1, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const REPLAY_S = 40;
const eventItems = [...document.querySelectorAll("#events li:has(button)")];
let playedAt = null;
let playFrame = 0;

function setPlaying(playing) {
  cancelAnimationFrame(playFrame);
  byId("play").textContent = playing ? "Pause" : "Play";
  playedAt = playing ? performance.now() : null;
  if (!playing) return;
  if (view.time >= run.end) setTime(run.start);
  playFrame = requestAnimationFrame(advance);
}

function advance() {
  // A hidden tab draws no frames, and must not leap ahead when it is shown again.
  const elapsed = Math.min((performance.now() - playedAt) / 1000, 0.5);
  playedAt = performance.now();
  setTime(view.time + elapsed * Number(byId("speed").value));
  if (view.time >= run.end) setPlaying(false);
  else playFrame = requestAnimationFrame(advance);
}

function jumpTo(time) {
  setPlaying(false);
  setTime(time);
}

const listedEvents = () =>
  run.events
    .map(([time, theme], index) => ({ time, theme, index }))
    .filter(({ theme }) => theme !== ROUTINE || byId("routine")?.checked);

function stepEvent(direction) {
  const ahead = listedEvents().filter(({ time }) => (time - view.time) * direction > 1e-6);
  jumpTo(ahead.at(direction > 0 ? 0 : -1)?.time ?? direction * Infinity);
}

function stepSpeed(direction) {
  const { options, selectedIndex } = byId("speed");
  byId("speed").selectedIndex = clamp(selectedIndex + direction, 0, options.length - 1);
}

function drawClock() {
  byId("slider").value = view.time;
  byId("clock").textContent = seconds(view.time, view.to - view.from < 20 ? 3 : 1);
  byId("slider").ariaValueText = byId("clock").textContent;
  const current =
    eventItems[listedEvents().findLast(({ time }) => time <= view.time + 1e-6)?.index];
  const before = document.querySelector("#events .current");
  if (current === before) return;
  before?.classList.remove("current");
  current?.classList.add("current");
  const list = byId("events");
  if (!list.matches(":hover")) list.scrollTop = (current?.offsetTop ?? 0) - list.clientHeight / 2.5;
}

function drawChoice() {
  byId("all-loops").ariaPressed = !view.chosen.size;
  for (const chip of document.querySelectorAll("[data-choose]")) {
    chip.ariaPressed = view.chosen.has(Number(chip.dataset.choose));
  }
  const names = new Set(shownLoops().map((loop) => run.loops[loop].name));
  for (const row of document.querySelectorAll("#outages [data-loop]")) {
    row.hidden = !names.has(row.dataset.loop);
  }
  const count = `${view.chosen.size} of ${run.loops.length}`;
  byId("filter").firstElementChild.textContent =
    `Choose loops${view.chosen.size ? ` (${count})` : ""}`;
}

function onClick({ target, detail: mouseClicks }) {
  const button = target.closest("button");
  if (!button) return;
  // So that Space goes on meaning play, and does not press this button again.
  if (mouseClicks) button.blur();
  const { jump, choose } = button.dataset;
  if (jump !== undefined) {
    jumpTo(Number(jump));
    if (!button.closest("#replay")) byId("replay").scrollIntoView();
  } else if (choose !== undefined) {
    if (!view.chosen.delete(Number(choose))) view.chosen.add(Number(choose));
    announce("loops");
  } else {
    ACTIONS[button.id]?.();
  }
}

const ACTIONS = {
  play: () => setPlaying(playedAt === null),
  previous: () => stepEvent(-1),
  next: () => stepEvent(1),
  "zoom-in": () => zoomBy(0.5),
  "zoom-out": () => zoomBy(2),
  "zoom-all": () => setZoom(run.start, run.end),
  "all-loops": () => (view.chosen.clear(), announce("loops")),
};

const stepTime = (steps) => (event) =>
  jumpTo(view.time + ((view.to - view.from) / 200) * steps * (event.shiftKey ? 10 : 1));

const KEYS = {
  " ": ACTIONS.play,
  arrowleft: stepTime(-1),
  arrowright: stepTime(1),
  p: ACTIONS.previous,
  n: ACTIONS.next,
  "+": ACTIONS["zoom-in"],
  "=": ACTIONS["zoom-in"],
  "-": ACTIONS["zoom-out"],
  0: ACTIONS["zoom-all"],
  "<": () => stepSpeed(-1),
  ">": () => stepSpeed(1),
};

function onKey(event) {
  const act = KEYS[event.key.toLowerCase()];
  if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
  // These have their own use for the key.
  const owners = event.key === " " ? "button, summary, select, [type=checkbox]" : "select, .scroll";
  const { top, bottom } = byId("replay").getBoundingClientRect();
  if (event.target.closest(owners) || bottom < 0 || top > innerHeight) return;
  event.preventDefault();
  act(event);
}

function followAddress() {
  const time = parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
  if (Number.isFinite(time)) jumpTo(time);
}

function start() {
  const suits = SPEEDS.find((speed) => speed * REPLAY_S >= run.end - run.start) ?? SPEEDS.at(-1);
  byId("speed").append(...SPEEDS.map((s) => new Option(`${s}×`, s, false, s === suits)));
  watch(["time", "zoom"], drawCursor);
  watch(["time", "zoom", "loops"], drawMap);
  startTerrain();
  // After the map, whose height settles that of the list of events.
  watch(["time", "zoom"], drawClock);
  watch(["zoom", "loops"], drawTimelines);
  watch(["loops"], drawChoice);

  document.addEventListener("click", onClick);
  document.addEventListener("keydown", onKey);
  byId("slider").addEventListener("input", ({ target }) => setTime(Number(target.value)));
  byId("routine")?.addEventListener("change", ({ target }) => {
    byId("events").classList.toggle("everything", target.checked);
    announce("zoom");
  });
  const flat = run.loops.length ? flatPanels(planPanels()) : [];
  byId("flat").hidden = !flat.length;
  byId("flat").append(flat.map(({ title }) => title.split(":")[0]).join(", "));
  byId("show-flat").addEventListener("change", () => announce("zoom"));
  addEventListener("hashchange", followAddress);
  let width = byId("stage").clientWidth;
  new ResizeObserver(() => {
    if (width !== byId("stage").clientWidth) announce("zoom");
    width = byId("stage").clientWidth;
  }).observe(byId("stage"));

  followAddress();
  drawMapKey();
  announce("zoom");
  requestAnimationFrame(() => (document.body.dataset.ready = "true"));
}

start();
