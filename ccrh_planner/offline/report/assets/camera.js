// Projects metres to pixels, in doubles: SVG's own transforms jitter at UTM coordinates.

const EGO_SIZE = 2 * sizeOf(FOOTPRINT);
const TRAIL = FRAMES.filter((frame) => frame.yaw !== null);

const ROAD = 30; // m; a shorter drive fits the view whichever way it runs

/** The direction that points right: a map's own x, the way down a long straight road, or else x. */
function viewHeading() {
  if (RUN.scenery || REMEMBERED.length) return RUN.scenery?.up ?? 0;
  if (RUN.parameters.vehicle !== "bicycle") return 0;
  if (!TRAIL.length || !FILM.targets.some((target) => target?.route)) return 0;
  const move = (from, to) => [to.at[0] - from.at[0], to.at[1] - from.at[1]];
  const legs = TRAIL.slice(1).map((frame, i) => Math.hypot(...move(TRAIL[i], frame)));
  const driven = legs.reduce((sum, leg) => sum + leg, 0);
  const [dx, dy] = move(TRAIL[0], TRAIL.at(-1));
  const straight = Math.hypot(dx, dy) > Math.max(0.97 * driven, ROAD);
  const heading = Math.atan2(dy, dx);
  return straight && Math.abs(heading) > 0.2 ? heading : 0;
}

/** Where the view looks, and at how many pixels a metre. `centre` is along the view's own axes. */
class Camera {
  constructor(node) {
    this.node = node;
    this.heading = viewHeading();
    [this.cos, this.sin] = unit(this.heading);
    this.measure();
    this.showWhole();
    // A run too long to take in at a glance starts close to the ego.
    const least = this.room().length ? 0.4 : 0.7;
    if (this.scale < least * this.closeScale() && TRAIL.length) this.follow();
  }

  measure() {
    const { width, height } = this.node.getBoundingClientRect();
    [this.width, this.height] = [Math.max(width, 100), Math.max(height, 100)];
  }

  closeScale() {
    const speed = Math.max(0, ...RUN.traces.speed.at(-1));
    const span = Math.max(14, 12 * EGO_SIZE, 4 * speed);
    return Math.max(this.width, 600) / span;
  }

  /** The walls, if they are those of a few rooms, which are then shown whole. */
  room() {
    const walls = [...sceneryAt(FRAMES[0]).flatMap((ends) => ends.slice(0, 2)), ...REMEMBERED];
    const fits = walls.length && this.bounds(walls).every(([low, high]) => high - low < 35);
    return fits ? walls : [];
  }

  showWhole() {
    const goals = FILM.targets.filter((target) => target?.goal).map((target) => target.goal);
    const points = [...(TRAIL.length ? TRAIL : FRAMES).map((frame) => frame.at), ...goals];
    const room = this.room();
    points.push(...room, ...BASELINE.map((row) => row.slice(1, 3)));
    const [[left, right], [bottom, top]] = this.bounds(points);
    const [width, height] = [right - left, top - bottom];
    const size = Math.max(width, height);
    const border = room.length ? Math.max(1, 0.06 * size) : Math.max(5, 3 * EGO_SIZE, 0.12 * size);
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    const fit = Math.min(this.width / (width + border), this.height / (height + border));
    this.scale = Math.min(fit, (room.length ? 2 : 1.2) * this.closeScale());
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

  turned = ([x, y]) => [x * this.cos + y * this.sin, y * this.cos - x * this.sin];
  column = (along) => this.width / 2 + (along - this.centre[0]) * this.scale;
  row = (across) => this.height / 2 - (across - this.centre[1]) * this.scale;

  pixel = (point) => {
    const [along, across] = this.turned(point);
    return [this.column(along), this.row(across)];
  };

  line = (points) => polyline(points.map(this.pixel));
  area = (points) => polygon(points.map(this.pixel));

  /** The least and the greatest of `points` along each of the view's axes. */
  bounds(points) {
    const turned = points.map(this.turned);
    return [0, 1].map((axis) => {
      const values = turned.map((point) => point[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
  }

  /** Whether the box around `points` comes within `reach` metres of the view. */
  sees(points, reach = 0) {
    return this.bounds(points).every(([low, high], axis) => {
      const limit = [this.width, this.height][axis] / 2 / this.scale + reach;
      return low <= this.centre[axis] + limit && high >= this.centre[axis] - limit;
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
}

