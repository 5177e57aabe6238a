// Ties the top view, the slider, the charts and the events to one moment.

const EVENT_COLOURS = {
  Contact: "contact",
  "At fault": "contact",
  Veto: "degraded",
  Stopping: "stopping",
  Degraded: "degraded",
  Warning: "degraded",
  Stall: "degraded",
  "Differs from the baseline": "baseline",
};

const camera = new Camera(byId("scene"));
const charts = CHARTS.map((spec) => new Chart(spec, chooseTimes));
const now = { place: 0, elapsed: 0, playing: false, window: [0, DURATION] };

/** Paused, the view shows one tick as it was; playing, it glides between ticks. */
function render() {
  const [frame, next] = [FRAMES[now.place], FRAMES[now.place + 1]];
  let world = worldOf(frame);
  if (next && now.elapsed > frame.elapsed) {
    const share = (now.elapsed - frame.elapsed) / (next.elapsed - frame.elapsed);
    world = between(world, worldOf(next), share);
  }
  drawScene(camera, world);
  for (const chart of charts) chart.point(frame, now.elapsed);
  byId("status").textContent = byId("status").className = RUN.statuses[frame.status];
  byId("reason").textContent = frame.text;
  showWhy(frame);
  byId("clock").textContent = `${timeText(now.elapsed, LONG)} / ${timeText(DURATION, LONG)}`;
  byId("tick").textContent = `tick ${frame.index} · t = ${frame.t} s`;
  byId("slider").value = now.elapsed;
  byId("play").textContent = now.playing ? "Pause" : "Play";
  byId("follow").setAttribute("aria-pressed", camera.following);
  for (const button of byId("events").querySelectorAll("button")) {
    button.setAttribute("aria-current", Number(button.value) === frame.index);
  }
}

/** What set the speed, and each cost's share in the trajectory that was chosen. */
function showWhy({ limit, vetoed, costs = [] }) {
  const total = costs.reduce((sum, [, cost]) => sum + Math.abs(cost), 0) || 1;
  const row = ([name, cost]) =>
    html(
      "li",
      { style: `--share: ${((100 * Math.abs(cost)) / total).toFixed(0)}%` },
      html("span", {}, name),
      html("span", {}, cost === null ? "–" : `${cost.toFixed(2)} s`),
    );
  const text = limit ? `Speed set by: ${limit}` : "No limit sets the speed; the costs do";
  byId("limit").textContent = vetoed ? `${text}; the guard vetoed the plan` : text;
  byId("costs").replaceChildren(...costs.map(row));
}

function goTo(place) {
  now.place = clamp(place, 0, FRAMES.length - 1);
  now.elapsed = FRAMES[now.place].elapsed;
  now.playing = false;
  render();
}

function goNear(elapsed) {
  const place = frameAt(elapsed);
  const later = FRAMES[place + 1]?.elapsed - elapsed < elapsed - FRAMES[place].elapsed;
  goTo(later ? place + 1 : place);
}

let animation = 0;

function togglePlay() {
  cancelAnimationFrame(animation);
  if (now.playing) return goTo(now.place);
  if (now.elapsed >= DURATION) goTo(0);
  now.playing = true;
  let before = null;
  const advance = (clock) => {
    if (!now.playing) return;
    now.elapsed += (Math.min(clock - (before ?? clock), 250) / 1000) * Number(byId("rate").value);
    before = clock;
    if (now.elapsed >= DURATION) return goTo(FRAMES.length - 1);
    now.place = frameAt(now.elapsed);
    render();
    animation = requestAnimationFrame(advance);
  };
  animation = requestAnimationFrame(advance);
}

function chooseTimes(from, to) {
  if (from === to) return goNear(from);
  now.window = [Math.min(from, to), Math.max(from, to)];
  layOut();
}

function layOut() {
  camera.measure();
  for (const chart of charts) chart.draw(now.window);
  const { width } = byId("ribbon").getBoundingClientRect();
  const spans = statusSpans((time) => (time / (DURATION || 1)) * (width - 1), 0, 6);
  byId("ribbon").replaceChildren(...Object.entries(spans).map(([status, d]) => path(status, d)));
  byId("unzoom").hidden = now.window[0] === 0 && now.window[1] === DURATION;
  render();
}

function eventItem([index, kind, text, duration]) {
  const place = FRAMES.findIndex((frame) => frame.index === index);
  const button = html(
    "button",
    { value: index },
    html("time", {}, timeText(FRAMES[place].elapsed, LONG)),
    html("b", { class: EVENT_COLOURS[kind] ?? "" }, duration ? `${kind} for ${duration} s` : kind),
    html("span", {}, text),
  );
  button.addEventListener("click", () => {
    if (!camera.sees([FRAMES[place].at]) || EGO_SIZE * camera.scale < 6) camera.follow();
    goTo(place);
    byId("player").scrollIntoView({ block: "nearest" });
  });
  return html("li", {}, button);
}

function showNote(id, text) {
  Object.assign(byId(id), { hidden: false, textContent: text });
}

function bindCamera() {
  const actions = {
    follow: () => (camera.following ? (camera.following = false) : camera.follow()),
    whole: () => camera.showWhole(),
    "zoom-in": () => camera.zoom(1.5),
    "zoom-out": () => camera.zoom(1 / 1.5),
  };
  for (const [id, action] of Object.entries(actions)) {
    byId(id).addEventListener("click", () => {
      action();
      render();
    });
  }
  onDrag(camera.node, (dx, dy) => {
    camera.pan(dx, dy);
    render();
  });
  const pinch = (event) => {
    if (!event.ctrlKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    camera.zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 100));
    render();
  };
  camera.node.addEventListener("wheel", pinch, { passive: false });
}

function bindTransport() {
  byId("slider").max = DURATION;
  byId("slider").addEventListener("input", (event) => goNear(Number(event.target.value)));
  byId("play").addEventListener("click", togglePlay);
  byId("unzoom").addEventListener("click", () => chooseTimes(0, DURATION));
  document.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select")) return;
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (move) goTo(now.place + move);
    else if (event.key === " " && !event.target.matches("button, summary")) togglePlay();
    else return;
    event.preventDefault();
  });
}

byId("charts").append(...charts.map((chart) => chart.node));
byId("events").append(...RUN.events.map(eventItem));
if (RUN.omitted) showNote("omitted", `${RUN.omitted} milder events are left out; see ticks.csv.`);
if (RUN.stride > 1) {
  const kept = `one tick in ${RUN.stride}, each listed event, and every tick around the extremes`;
  showNote("thinned", `This view keeps ${kept}. The charts keep every peak.`);
}
bindCamera();
bindTransport();
byId("why").hidden = !FRAMES.some((frame) => frame.limit || frame.costs);
byId("costs").style.height = `${1.6 * Math.max(...FRAMES.map((f) => f.costs?.length ?? 0))}em`;
for (const key of document.querySelectorAll("[data-needs]")) {
  const has = { scenery: SEGMENTS.length, baseline: BASELINE.length };
  for (const layer of ["keepout", "speed"]) has[layer] = ZONES.some((one) => one.layer === layer);
  key.hidden = !(has[key.dataset.needs] ?? FRAMES.some((frame) => frame[key.dataset.needs]?.length));
}
window.addEventListener("resize", layOut);
layOut();
if (RUN.opening !== null) {
  goTo(FRAMES.findIndex((frame) => frame.index === RUN.events[RUN.opening][0]));
  const [list, item] = [byId("events"), byId("events").children[RUN.opening]];
  list.scrollTop = item.offsetTop - list.offsetTop - list.clientHeight / 2;
}
