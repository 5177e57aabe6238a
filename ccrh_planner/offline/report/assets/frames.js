// Reads what frames.py wrote, into metres and radians of the run's own frame.

const RUN = JSON.parse(byId("run").textContent);
const FILM = JSON.parse(byId("keyframes").textContent);
const FRAMES = FILM.frames.map(([index, target, frame]) => ({
  ...frame,
  ...Object.fromEntries(RUN.signals.map((name, i) => [name, frame.signals[i]])),
  index,
  target: FILM.targets[target],
}));
const DURATION = FRAMES.at(-1).elapsed;
const LONG = DURATION >= 180;
const NORMALS = Array.from({ length: 40 }, (_, i) => unit(((i + 0.5) * 2 * Math.PI) / 40));

function unit(angle) {
  return [Math.cos(angle), Math.sin(angle)];
}

/** Rows of `size` numbers, from hundredths. */
function rows(values, size) {
  return Array.from({ length: values.length / size }, (_, i) =>
    values.slice(i * size, (i + 1) * size).map((value) => value / 100),
  );
}

const shapeFrom = ([radius, ...corners]) => ({ radius: radius / 100, corners: rows(corners, 2) });
const sizeOf = ({ radius, corners }) => radius + Math.max(...corners.flat().map(Math.abs));
const FOOTPRINT = shapeFrom(RUN.footprint);

/** The place in FRAMES of the last one at or before `elapsed`. */
function frameAt(elapsed) {
  let [low, high] = [0, FRAMES.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (FRAMES[middle].elapsed <= elapsed + 1e-6) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The points that `_packed` wrote. */
function pointsOf(frame, packed = "") {
  const bytes = new DataView(Uint8Array.from(atob(packed), (c) => c.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 4 }, (_, i) =>
    frame.at.map((origin, axis) => origin + bytes.getInt16(4 * i + 2 * axis, true) / 100),
  );
}

/** What a frame holds. Poses are [x, y, yaw]. */
function worldOf(frame) {
  const placed = ([x, y, ...rest]) => [frame.at[0] + x, frame.at[1] + y, ...rest];
  const shapes = frame.shapes.map(shapeFrom);
  const body = ([id, shape, x, y, yaw, ...velocity]) => ({
    id,
    shape: shapes[shape],
    pose: placed(rows([x, y, yaw], 3)[0]),
    velocity: rows(velocity, 2)[0],
  });
  return {
    frame,
    ego: frame.yaw === null ? null : [...frame.at, frame.yaw / 100],
    plan: rows(frame.plan, 3).map(placed),
    obstacles: frame.obstacles.map(body),
    tracks: (frame.tracks ?? []).map(body),
    walls: pointsOf(frame, frame.walls),
    returns: pointsOf(frame, frame.returns),
    hidden: pointsOf(frame, frame.hidden),
    stop: rows(frame.stop ?? [], 3).map(placed),
    outlines: (frame.outlines ?? []).map((corners) => rows(corners, 2).map(placed)),
    margins: frame.margins.map(([shape, pad, ...terms]) =>
      rows(terms, 6)
        .map(placed)
        .map(([x, y, yaw, ...ellipse]) => ({
          shape: { ...shapes[shape], radius: shapes[shape].radius + pad / 100 },
          pose: [x, y, yaw],
          ellipse: ellipse.map((entry) => entry / 100),
        })),
    ),
  };
}

/** `world`, with the ego and the obstacles moved by `share` of the way to where `next` has them. */
function between(world, next, share) {
  const mix = (from, to) => {
    if (!from || !to) return from;
    const turn = Math.atan2(Math.sin(to[2] - from[2]), Math.cos(to[2] - from[2]));
    return [to[0] - from[0], to[1] - from[1], turn].map((move, i) => from[i] + share * move);
  };
  const key = ({ id, shape }) => `${id} ${shape.corners.length}`; // someone shares their cart's id
  const later = new Map(next.obstacles.filter(({ id }) => id).map((one) => [key(one), one.pose]));
  return {
    ...world,
    ego: mix(world.ego, next.ego),
    obstacles: world.obstacles.map((one) => ({ ...one, pose: mix(one.pose, later.get(key(one))) })),
  };
}

/** The outline of a shape at a pose, grown by an ellipse: its farthest point along each normal. */
function outlineOf({ shape, pose: [x, y, yaw], ellipse }) {
  const [cos, sin] = unit(yaw);
  const corners = shape.corners.map(([u, v]) => [u * cos - v * sin, u * sin + v * cos]);
  if (!shape.radius && !ellipse) return corners.map(([u, v]) => [x + u, y + v]);
  const [xx, xy, yy] = ellipse ?? [0, 0, 0];
  return NORMALS.map(([along, across]) => {
    const [nx, ny] = [along * cos - across * sin, along * sin + across * cos];
    const reach = ([u, v]) => u * nx + v * ny;
    const [u, v] = corners.reduce((best, corner) => (reach(corner) > reach(best) ? corner : best));
    const pull = [xx * nx + xy * ny, xy * nx + yy * ny];
    const width = Math.sqrt(Math.max(reach(pull), 1e-6));
    const [dx, dy] = [nx, ny].map((part, i) => shape.radius * part + pull[i] / width);
    return [x + u + dx, y + v + dy];
  });
}

/** The convex hull of points, by the monotone chain. */
function hull(points) {
  const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turnsLeft = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
  return [sorted, [...sorted].reverse()].flatMap((sweep) => {
    const chain = [];
    for (const point of sweep) {
      while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain.slice(0, -1);
  });
}

