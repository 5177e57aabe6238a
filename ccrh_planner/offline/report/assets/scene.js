// Draws one moment from above.

const MAX_LABELS = 60;

function drawScene(camera, world) {
  if (camera.following && world.ego) camera.centre = camera.turned(world.ego);
  const obstacles = world.obstacles.filter((one) => camera.sees([one.pose], 2 * sizeOf(one.shape)));
  const isUnnamed = ({ id }) => !world.obstacles.some((one) => one.id === id);
  camera.node.replaceChildren(
    drawGrid(camera),
    ...drawZones(camera),
    ...drawTarget(camera, world.frame.target),
    ...drawWalls(camera, world),
    ...drawBaseline(camera, world),
    drawTrail(camera, world),
    ...world.margins.flatMap((margin) => drawMargin(camera, margin)),
    ...world.outlines.map((outline) => path("margin later", camera.area(outline))),
    ...obstacles.map((one) => drawObstacle(camera, one, world.frame.contacts)),
    ...drawLaser(camera, world),
    ...drawPlan(camera, world),
    ...drawStop(camera, world.stop),
    ...(world.ego ? drawEgo(camera, world.ego) : []),
    ...drawLabels(camera, [...obstacles, ...world.tracks.filter(isUnnamed)]),
    ...drawLeadTimes(camera, world),
    ...drawScale(camera),
  );
}

const gridStep = (camera) => roundStep(50 / camera.scale);

function drawGrid(camera) {
  const { width, height, scale, centre } = camera;
  const marks = (axis, size) =>
    multiples(centre[axis] - size / 2 / scale, centre[axis] + size / 2 / scale, gridStep(camera));
  const columns = marks(0, width).map((x) => `M${camera.column(x).toFixed(1)} 0V${height}`);
  const lines = marks(1, height).map((y) => `M0 ${camera.row(y).toFixed(1)}H${width}`);
  return path("rule", columns.join("") + lines.join(""));
}

/** The scale bar, and the direction of the x axis if the view is turned. */
function drawScale(camera) {
  const metres = gridStep(camera);
  const length = metres * camera.scale;
  const y = camera.height - (camera.width < 480 ? 54 : 16); // clear of the buttons
  const text = metres < 1000 ? `${tidy(metres, 3)} m` : `${metres / 1000} km`;
  const bar = [
    path("scale", `M14 ${y - 4}v4h${length}v-4`),
    svg("text", { x: 14 + length / 2, y: y - 6 }, text),
  ];
  if (!camera.heading) return bar;
  const place = `translate(${length + 48} ${y - 10})`;
  const transform = `${place} rotate(${(camera.heading * 180) / Math.PI})`;
  const label = { transform: place, x: 19 * camera.cos, y: 19 * camera.sin + 3 };
  const arrow = svg("path", { class: "axis", transform, d: "M-11 0H11m-5 -3l5 3l-5 3" });
  return [...bar, arrow, svg("text", label, "x")];
}

function drawTarget(camera, target) {
  if (!target) return [];
  if (target.goal) return drawGoal(camera, target.goal);
  const widest = Math.max(...target.route.flatMap((point) => point.slice(3)));
  const stretches = camera.stretches(target.route, widest);
  return [
    ...stretches.flatMap((stretch) => drawRoad(camera, stretch, widest)),
    ...(target.stops ? drawGoal(camera, target.route.at(-1)) : []),
  ];
}

/** A stretch of route, whose points are [x, y, heading, left, right], with corridor and lanes. */
function drawRoad(camera, stretch, widest) {
  if (SEGMENTS.length || REMEMBERED.length) return [path("route", camera.line(stretch))]; // indoors
  const beside = (offset) =>
    stretch.map(([x, y, heading, left, right]) => {
      const reach = clamp(offset, -right, left);
      return [x - reach * Math.sin(heading), y + reach * Math.cos(heading)];
    });
  const [left, right] = [beside(widest), beside(-widest)];
  const lane = RUN.parameters.lane_width;
  const lanes = lane * camera.scale > 4 ? multiples(-widest, widest + lane, lane) : [];
  return [
    path("corridor", camera.area([...left, ...[...right].reverse()])),
    path("lane", lanes.map((offset) => camera.line(beside(offset - lane / 2))).join("")),
    path("edge", camera.line(left) + camera.line(right)),
    path("route", camera.line(stretch)),
  ];
}

function drawGoal(camera, [x, y]) {
  const radius = Math.max(RUN.parameters.goal_tolerance, 7 / camera.scale);
  const ring = (size) => camera.area(NORMALS.map(([u, v]) => [x + size * u, y + size * v]));
  const [left, top] = camera.pixel([x, y]);
  return [
    path("goal", ring(radius) + ring(1.5 / camera.scale)),
    svg("text", { x: left, y: top - radius * camera.scale - 5 }, "goal"),
  ];
}

function drawTrail(camera, { frame, ego }) {
  const past = TRAIL.filter(({ index }) => index <= frame.index).map(({ at }) => at);
  // Beside a baseline's whole path, this run's is whole too.
  const trail = BASELINE.length ? TRAIL.map(({ at }) => at) : ego ? [...past, ego] : past;
  return path("ego trail", camera.stretches(trail).map(camera.line).join(""));
}

/** An obstacle's margin at the frame's `steps`, and the ground that it covers between them. */
function drawMargin(camera, instants) {
  const outlines = instants.map(outlineOf);
  const later = outlines.slice(1);
  const swept = later.map((outline, i) => hull([...outlines[i], ...outline]));
  return [
    path("margin swept", swept.map(camera.area).join("")),
    path("margin later", later.map(camera.area).join("")),
    path("margin drift", camera.line(instants.map(({ pose }) => pose))),
  ];
}

/** A body, as a dot where it would be too small to see. */
function drawBody(camera, classes, shape, pose) {
  const dot = { radius: 3 / camera.scale, corners: [[0, 0]] };
  const drawn = sizeOf(shape) < dot.radius ? dot : shape;
  return path(classes, camera.area(outlineOf({ shape: drawn, pose })));
}

function drawObstacle(camera, { id, shape, pose }, contacts) {
  const touched = id && contacts.includes(id);
  const body = drawBody(camera, `body ${touched ? "contact" : "obstacle"}`, shape, pose);
  body.append(svg("title", {}, id));
  return body;
}

/** Ids, nearest the middle first, leaving out those that would cover another. */
function drawLabels(camera, obstacles) {
  const away = ({ pose }) => Math.hypot(...camera.turned(pose).map((v, i) => v - camera.centre[i]));
  const labels = [];
  for (const one of obstacles.filter(({ id }) => id).sort((a, b) => away(a) - away(b))) {
    const text = one.id.length > 20 ? `${one.id.slice(0, 8)}…` : one.id;
    const [x, y] = [camera.pixel(one.pose)[0], camera.row(camera.bounds(outlineOf(one))[1][1])];
    const covers = (other) =>
      Math.abs(other.y - y) < 12 && Math.abs(other.x - x) < 3.5 * (text.length + other.text.length);
    const isFree = !labels.some((other) => other.id === one.id || covers(other));
    if (isFree && labels.length < MAX_LABELS) labels.push({ id: one.id, x, y, text });
  }
  return labels.map(({ x, y, text }) => svg("text", { class: "id", x, y: y - 4 }, text));
}

/** Solid over the steps that the stated risk covers, with the footprint where margins are drawn. */
function drawPlan(camera, { frame, plan }) {
  if (plan.length < 2) return [];
  const status = RUN.statuses[frame.status];
  const last = Math.min(frame.certified, plan.length - 1);
  const rest = path(`plan rest ${status}`, camera.line(plan.slice(last)));
  if (!last) return [rest];
  const steps = [...frame.steps.filter((step) => step && step < last), last];
  return [
    rest,
    ...steps.map((step) => drawBody(camera, `ghost ${status}`, FOOTPRINT, plan[step])),
    path(`plan ${status}`, camera.line(plan.slice(0, last + 1))),
  ];
}

/** The stop that the guard keeps ready, and where it ends. */
function drawStop(camera, stop) {
  if (!stop.length) return [];
  return [path("ready", camera.line(stop)), drawBody(camera, "ready", FOOTPRINT, stop.at(-1))];
}

/** With margins for several times ahead, says which is whose: only like times are kept apart. */
function drawLeadTimes(camera, { frame, plan, margins }) {
  if (frame.steps.length <= 2 || !frame.certified) return [];
  const label = (classes, body, step, side) => {
    const y = camera.row(camera.bounds(outlineOf(body))[1][side]) + (side ? -5 : 13);
    const text = `+${tidy(step * RUN.parameters.step, 2)} s`;
    return svg("text", { class: `lead ${classes}`, x: camera.pixel(body.pose)[0], y }, text);
  };
  const few = margins.length <= 3 ? margins : [];
  return frame.steps.flatMap((step, i) => {
    if (!step || !plan[step]) return [];
    return [
      label(RUN.statuses[frame.status], { shape: FOOTPRINT, pose: plan[step] }, step, 1),
      ...few.map((instants) => label("foreseen", instants[i], step, 0)),
    ];
  });
}

function drawEgo(camera, pose) {
  const [x, y, yaw] = pose;
  const ahead = (share) => unit(yaw).map((part, i) => [x, y][i] + share * EGO_SIZE * part);
  return [
    drawBody(camera, "body ego", FOOTPRINT, pose),
    path("nose", camera.line([ahead(0.15), ahead(0.42)])),
  ];
}

