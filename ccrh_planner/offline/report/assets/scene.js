// The top view. Projection is done here in doubles: SVG's own transforms jitter at UTM coordinates.

const EGO_SIZE = 2 * FOOTPRINT.radius + 2 * Math.max(...FOOTPRINT.corners.flat().map(Math.abs));
const TRAIL = FRAMES.filter((frame) => frame.yaw !== null);
const MAX_LABELS = 60;

/** Where the view looks, and at how many pixels a metre. */
class Camera {
  constructor(node) {
    this.node = node;
    this.measure();
    this.showWhole();
    // A run too long to take in at a glance starts close to the ego.
    if (this.scale < 0.6 * this.closeScale() && TRAIL.length) this.follow();
  }

  measure() {
    ({ width: this.width, height: this.height } = this.node.getBoundingClientRect());
    [this.width, this.height] = [Math.max(this.width, 100), Math.max(this.height, 100)];
  }

  closeScale() {
    const speed = Math.max(0, ...RUN.traces.speed.at(-1));
    const span = Math.max(12, 10 * EGO_SIZE, 4 * speed);
    return Math.sqrt(this.width * this.height) / (0.7 * span);
  }

  showWhole() {
    const goals = FILM.targets.filter((target) => target?.goal).map((target) => target.goal);
    const points = [...(TRAIL.length ? TRAIL : FRAMES).map((frame) => frame.at), ...goals];
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
    const [left, right] = [Math.min(...xs), Math.max(...xs)];
    const [bottom, top] = [Math.min(...ys), Math.max(...ys)];
    const border = Math.max(5, 3 * EGO_SIZE, 0.12 * (right - left), 0.12 * (top - bottom));
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    this.scale = Math.min(this.width / (right - left + border), this.height / (top - bottom + border));
    this.following = false;
  }

  follow() {
    this.following = true;
    this.scale = Math.max(this.scale, this.closeScale());
  }

  zoom(factor) {
    this.scale = clamp(this.scale * factor, 1e-4, 2000);
  }

  pan(dx, dy) {
    if (!dx && !dy) return;
    this.following = false;
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
  }

  pixel = ([x, y]) => [
    this.width / 2 + (x - this.centre[0]) * this.scale,
    this.height / 2 - (y - this.centre[1]) * this.scale,
  ];

  /** Whether the box around `points` comes within `reach` metres of the view. */
  sees(points, reach = 0) {
    return [this.width, this.height].every((size, axis) => {
      const limit = size / 2 / this.scale + reach;
      const offsets = points.map((point) => point[axis] - this.centre[axis]);
      return Math.min(...offsets) <= limit && Math.max(...offsets) >= -limit;
    });
  }

  /** The stretches of a long line that can be seen. */
  stretches(points, reach = 0) {
    const found = [];
    for (let i = 1; i < points.length; i++) {
      if (!this.sees([points[i - 1], points[i]], reach)) continue;
      if (found.at(-1)?.at(-1) !== points[i - 1]) found.push([points[i - 1]]);
      found.at(-1).push(points[i]);
    }
    return found;
  }

  line = (points) => polyline(points.map(this.pixel));
  area = (points) => polygon(points.map(this.pixel));
}

function drawScene(camera, world) {
  if (camera.following && world.ego) camera.centre = world.ego.slice(0, 2);
  const obstacles = world.obstacles.filter((one) => camera.sees([one.pose], 15));
  camera.node.replaceChildren(
    drawGrid(camera),
    ...drawTarget(camera, world.frame.target),
    drawTrail(camera, world),
    ...world.margins.flatMap((margin) => drawMargin(camera, margin)),
    ...obstacles.map((one) => drawObstacle(camera, one, world.frame.contacts)),
    ...drawPlan(camera, world),
    ...(world.ego ? drawEgo(camera, world.ego) : []),
    ...drawLabels(camera, obstacles),
    ...drawScale(camera),
  );
}

const gridStep = (camera) => roundStep(50 / camera.scale);

function drawGrid(camera) {
  const { width, height, scale, centre } = camera;
  const marks = (axis, size) =>
    multiples(centre[axis] - size / 2 / scale, centre[axis] + size / 2 / scale, gridStep(camera));
  const columns = marks(0, width).map((x) => `M${camera.pixel([x, 0])[0].toFixed(1)} 0V${height}`);
  const lines = marks(1, height).map((y) => `M0 ${camera.pixel([0, y])[1].toFixed(1)}H${width}`);
  return path("rule", columns.join("") + lines.join(""));
}

function drawScale(camera) {
  const metres = gridStep(camera);
  const [length, y] = [metres * camera.scale, camera.height - 16];
  const text = metres < 1000 ? `${tidy(metres, 3)} m` : `${metres / 1000} km`;
  return [
    path("scale", `M14 ${y - 4}v4h${length}v-4`),
    svg("text", { x: 14 + length / 2, y: y - 6 }, text),
  ];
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
  const beside = (offset) =>
    stretch.map(([x, y, heading, left, right]) => {
      const reach = clamp(offset, -right, left);
      return [x - reach * Math.sin(heading), y + reach * Math.cos(heading)];
    });
  const [left, right] = [beside(widest), beside(-widest)];
  const lane = RUN.parameters.lane_width;
  const lanes = lane * camera.scale > 4 ? multiples(-widest + lane / 2, widest + lane / 2, lane) : [];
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
  const [left, top] = camera.pixel([x, y + radius]);
  return [
    path("goal", ring(radius) + ring(1.5 / camera.scale)),
    svg("text", { x: left, y: top - 5 }, "goal"),
  ];
}

function drawTrail(camera, { frame, ego }) {
  const past = TRAIL.filter(({ index }) => index <= frame.index).map(({ at }) => at);
  return path("ego trail", camera.stretches(ego ? [...past, ego] : past).map(camera.line).join(""));
}

/** An obstacle's margin at the last certified step, and the ground that it covers until then. */
function drawMargin(camera, [now, last]) {
  const outline = outlineOf(last);
  return [
    path("margin swept", camera.area(hull([...outlineOf(now), ...outline]))),
    path("margin last", camera.area(outline)),
    path("margin drift", camera.line([now.pose, last.pose])),
  ];
}

/** A body, as a dot where it would be too small to see. */
function drawBody(camera, classes, shape, pose) {
  const size = shape.radius + Math.max(...shape.corners.flat().map(Math.abs));
  const drawn = size * camera.scale < 3 ? { radius: 3 / camera.scale, corners: [[0, 0]] } : shape;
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
  const away = ({ pose }) => Math.hypot(pose[0] - camera.centre[0], pose[1] - camera.centre[1]);
  const labels = [];
  for (const one of obstacles.filter(({ id }) => id).sort((a, b) => away(a) - away(b))) {
    const text = one.id.length > 20 ? `${one.id.slice(0, 8)}…` : one.id;
    const top = Math.max(...outlineOf(one).map((point) => point[1]));
    const [x, y] = camera.pixel([one.pose[0], top]);
    const covers = (other) =>
      Math.abs(other.y - y) < 12 && Math.abs(other.x - x) < 3.5 * (text.length + other.text.length);
    if (!labels.some(covers) && labels.length < MAX_LABELS) labels.push({ x, y, text });
  }
  return labels.map(({ x, y, text }) => svg("text", { class: "id", x, y: y - 4 }, text));
}

/** Solid over the steps that the stated risk covers, ending in the footprint at the last of them. */
function drawPlan(camera, { frame, plan }) {
  if (plan.length < 2) return [];
  const status = RUN.statuses[frame.status];
  const last = Math.min(frame.certified, plan.length - 1);
  const rest = path(`plan rest ${status}`, camera.line(plan.slice(last)));
  if (!last) return [rest];
  return [
    rest,
    drawBody(camera, `ghost ${status}`, FOOTPRINT, plan[last]),
    path(`plan ${status}`, camera.line(plan.slice(0, last + 1))),
  ];
}

function drawEgo(camera, pose) {
  const [x, y, yaw] = pose;
  const ahead = (share) => unit(yaw).map((part, i) => [x, y][i] + share * EGO_SIZE * part);
  return [
    drawBody(camera, "body ego", FOOTPRINT, pose),
    path("nose", camera.line([ahead(0.15), ahead(0.42)])),
  ];
}

