// Draws the walls, what the laser saw and what was tracked in it, and an earlier run.

const MAX_REMEMBERED = 12000;

/** Segments [from, to, radius] of the true walls, or of the map in its own frame. */
const SEGMENTS = rows(RUN.scenery?.segments ?? [], 5).map(([x0, y0, x1, y1, radius]) => {
  const [x, y] = RUN.scenery.at;
  return [[x + x0, y + y0], [x + x1, y + y1], radius];
});

/** Without those, every wall that the planner ever held, a point to each 10 cm. */
const REMEMBERED = SEGMENTS.length ? [] : everSeen();

function everSeen() {
  const cells = new Map();
  const stride = Math.ceil(FRAMES.length / 200);
  for (const frame of FRAMES.filter((each, i) => each.walls && i % stride === 0)) {
    for (const point of pointsOf(frame, frame.walls)) {
      cells.set(point.map((value) => Math.round(10 * value)).join(), point);
    }
  }
  const thinning = Math.ceil(cells.size / MAX_REMEMBERED);
  return [...cells.values()].filter((_, i) => i % thinning === 0);
}

/** The segments in the run's frame. A map moves in it as the localisation corrects itself. */
function sceneryAt(frame) {
  if (!RUN.scenery?.pose) return SEGMENTS;
  const [x, y, yaw] = frame.map ?? RUN.scenery.pose;
  const [cos, sin] = unit(yaw);
  const placed = ([u, v]) => [x + u * cos - v * sin, y + u * sin + v * cos];
  return SEGMENTS.map(([from, to, radius]) => [placed(from), placed(to), radius]);
}

function dots(camera, classes, points, metres, least) {
  const inView = ([x, y]) => x >= 0 && y >= 0 && x <= camera.width && y <= camera.height;
  const pixels = points.map(camera.pixel).filter(inView);
  const node = path(classes, pixels.map((pixel) => `${polyline([pixel])}h0`).join(""));
  node.setAttribute("stroke-width", clamp(metres * camera.scale, least, 3 * least).toFixed(1));
  return node;
}

/** Keep-out and speed zones, each as the rectangles that its rows of cells merge into. */
const ZONES = RUN.zones.map(({ layer, pose: [x, y, yaw, cell], runs }) => {
  const [boxes, open] = [[], new Map()];
  for (const [column, row, length] of runs) {
    const box = open.get(`${column} ${length}`);
    if (box?.top === row) box.top++;
    else {
      boxes.push({ left: column, right: column + length, bottom: row, top: row + 1 });
      open.set(`${column} ${length}`, boxes.at(-1));
    }
  }
  const [cos, sin] = unit(yaw).map((part) => cell * part);
  const placed = ([u, v]) => [x + u * cos - v * sin, y + u * sin + v * cos];
  const corners = ({ left, right, bottom, top }) =>
    [[left, bottom], [right, bottom], [right, top], [left, top]].map(placed);
  return { layer, areas: boxes.map(corners) };
});

function drawZones(camera) {
  return ZONES.map(({ layer, areas }) => path(`zone ${layer}`, areas.map(camera.area).join("")));
}

function drawWalls(camera, { frame, walls, hidden }) {
  const [lines, discs] = [[], []];
  for (const [from, to, radius] of sceneryAt(frame)) {
    const [[x0, y0], [x1, y1]] = [camera.pixel(from), camera.pixel(to)];
    const size = radius * camera.scale;
    if (Math.max(x0, x1) < -size || Math.min(x0, x1) > camera.width + size) continue;
    if (Math.max(y0, y1) < -size || Math.min(y0, y1) > camera.height + size) continue;
    if (!radius) lines.push(polyline([[x0, y0], [x1, y1]]));
    else discs.push(polygon(NORMALS.map(([u, v]) => [x0 + size * u, y0 + size * v])));
  }
  return [
    dots(camera, "remembered", REMEMBERED, 0.08, 2),
    dots(camera, "held", walls, 0.12, 3),
    dots(camera, "unseen", hidden, 0.14, 4),
    path("wall", lines.join("")),
    path("wall solid", discs.join("")),
  ];
}

/** The newest sweep, and each track with where a second at its velocity would take it. */
function drawLaser(camera, { returns, tracks }) {
  const ahead = ({ pose, velocity }) => [pose, velocity.map((part, i) => pose[i] + part)];
  return [
    dots(camera, "returns", returns, 0.03, 2),
    ...tracks.map((one) => drawBody(camera, "tracked", one.shape, one.pose)),
    path("tracked", tracks.map((one) => camera.line(ahead(one))).join("")),
  ];
}

/** Rows [t, x, y, yaw, then x and y of the middle and of the end of the plan]. */
const BASELINE = RUN.baseline ?? [];

/** The earlier run's whole path, and its vehicle and plan at the same time. */
function drawBaseline(camera, { frame }) {
  if (!BASELINE.length) return [];
  const whole = camera.stretches(BASELINE.map((row) => row.slice(1, 3)));
  const gap = (row) => Math.abs(row[0] - frame.t);
  const row = BASELINE.reduce((best, each) => (gap(each) < gap(best) ? each : best));
  const plan = [1, 4, 6].map((at) => row.slice(at, at + 2)).filter(([x]) => x !== null);
  return [
    path("baseline", whole.map(camera.line).join("")),
    drawBody(camera, "baseline ghost", FOOTPRINT, row.slice(1, 4)),
    path("baseline plan rest", camera.line(plan)),
  ];
}

