// Signals over time. All charts share one window and one cursor.

const PLOT = { left: 44, right: 10, top: 8, bottom: 78 };
const [STARTS, ENDS] = [RUN.traces.elapsed[0], RUN.traces.elapsed.at(-1)];
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

const COMMAND_CHARTS = {
  holonomic: [
    { signal: "vx", title: "Commanded forward speed", unit: "m/s" },
    { signal: "vy", title: "Commanded leftward speed", unit: "m/s" },
  ],
  differential: [
    { signal: "vx", title: "Commanded speed", unit: "m/s" },
    { signal: "yaw_rate", title: "Commanded turn", unit: "rad/s" },
  ],
  bicycle: [
    { signal: "acceleration", title: "Commanded acceleration", unit: "m/s²" },
    { signal: "steering_angle", title: "Commanded steering", unit: "rad" },
  ],
};

COMMAND_CHARTS.omni = [...COMMAND_CHARTS.holonomic, COMMAND_CHARTS.differential[1]];

// A limit is drawn if it is `always` wanted, or if the signal comes near it.
const EPSILON = { label: "ε", value: RUN.parameters.risk, always: true };
const PERIOD = { label: "period", value: 1000 / RUN.parameters.rate };
const CHARTS = [
  { signal: "speed", title: "Speed", unit: "m/s" },
  ...(COMMAND_CHARTS[RUN.parameters.vehicle] ?? COMMAND_CHARTS.differential),
  { signal: "risk", title: "Stated risk", unit: "%", factor: 100, limit: EPSILON },
  { signal: "clearance", title: "Clearance", unit: "m" },
  { signal: "tick_ms", title: "Tick time", unit: "ms", limit: PERIOD },
];

/** For each status, path data of the spans that it held, between the pixels `top` and `bottom`. */
function statusSpans(x, top, bottom) {
  const worst = RUN.traces.status.at(-1);
  const spans = RUN.statuses.map(() => "");
  for (let first = 0, next = 1; first < worst.length; first = next++) {
    while (worst[next] === worst[first]) next++;
    const [from, to] = [x(STARTS[first]), x(STARTS[next] ?? DURATION)];
    const width = Math.max(to - from, 1).toFixed(1);
    spans[worst[first]] += `M${from.toFixed(1)} ${top}h${width}V${bottom}h-${width}z`;
  }
  return Object.fromEntries(RUN.statuses.map((status, i) => [status, spans[i]]));
}

class Chart {
  /** `choose(from, to)` is called with the times at which a click or a drag began and ended. */
  constructor(spec, choose) {
    Object.assign(this, { factor: 1 }, spec);
    this.plot = svg("svg", { role: "img", "aria-label": this.title });
    this.output = html("output", {});
    this.legend = html("div", { class: "legend" });
    this.node = html("div", { class: "chart" }, this.legend, this.plot);
    this.cursor = path("cursor", "");
    this.selection = path("band ego", "");
    this.listen(choose);
  }

  listen(choose) {
    let from = 0;
    const pixel = (event) =>
      clamp(event.clientX - this.plot.getBoundingClientRect().left, PLOT.left, this.right);
    const select = (dx, dy, event) => {
      if (event.type === "pointerdown") from = pixel(event);
      this.selection.setAttribute("d", `M${from} 0H${pixel(event)}V${PLOT.bottom}H${from}z`);
    };
    onDrag(this.plot, select, (event) => {
      this.selection.setAttribute("d", "");
      const to = Math.abs(pixel(event) - from) < 6 ? from : pixel(event);
      if (event.type === "pointerup") choose(this.time(from), this.time(to));
    });
  }

  x = (time) => PLOT.left + ((time - this.from) / this.span) * (this.right - PLOT.left);
  time = (x) => this.from + ((x - PLOT.left) / (this.right - PLOT.left)) * this.span;

  draw([from, to]) {
    this.right = Math.max(this.plot.getBoundingClientRect().width, 200) - PLOT.right;
    [this.from, this.span] = [from, to - from || 1];
    const trace = this.samples();
    const values = trace.map(([, value]) => value ?? 0);
    const limit = this.limit && this.limit.value * this.factor;
    const limited = this.limit && (this.limit.always || Math.max(...values) > limit / 2);
    const low = Math.min(0, ...values);
    const high = Math.max(0, ...values, limited ? limit : 0, low + 0.01);
    const y = (value) => PLOT.bottom - ((value - low) / (high - low)) * (PLOT.bottom - PLOT.top);
    const { degraded, stopping } = statusSpans(this.x, 0, PLOT.bottom);
    const marks = [path("band degraded", degraded), path("band stopping", stopping)];
    const keys = [html("b", {}, this.title), this.output];
    if (limited) {
      marks.push(path("series dashed contact", `M0 ${y(limit)}H${this.right}`));
      const text = `${this.limit.label} = ${this.reading(this.limit.value)}`;
      keys.splice(1, 0, html("span", {}, html("i", { class: "dashed contact" }), text));
    }
    const width = this.right - PLOT.left + 1;
    const clipped = { x: PLOT.left, width, height: 90, viewBox: `${PLOT.left} 0 ${width} 90` };
    const empty = !limited && trace.every(([, value]) => value === null);
    this.plot.replaceChildren(
      ...this.axes(empty ? [0] : multiples(low, high, roundStep((high - low) / 4.5)), y),
      svg("svg", clipped, ...marks, this.curve(trace, y), this.selection, this.cursor),
    );
    this.legend.replaceChildren(...keys);
  }

  /** [time, value] in the window. A bucket of several ticks gives its least and its greatest. */
  samples() {
    const sides = RUN.traces[this.signal];
    const scaled = (value) => (value === null ? null : value * this.factor);
    return STARTS.flatMap((start, i) => {
      if (STARTS[i + 1] < this.from || ENDS[i - 1] > this.from + this.span) return [];
      const falling = sides[0][i + 1] < sides[0][i - 1];
      const ordered = falling ? [...sides].reverse() : sides;
      return ordered.map((side, j) => [j ? ENDS[i] : start, scaled(side[i])]);
    });
  }

  curve(trace, y) {
    const steps = trace.map(([time, value], i) => {
      if (value === null) return "";
      const point = `${this.x(time).toFixed(1)} ${y(value).toFixed(1)}`;
      return i && trace[i - 1][1] !== null ? `L${point}` : `M${point}h0`;
    });
    return path("series ego", steps.join(""));
  }

  axes(levels, y) {
    const least = (70 * this.span) / (this.right - PLOT.left);
    const step = (LONG && least > 1 && CLOCK_STEPS.find((s) => s >= least)) || roundStep(least);
    const decimals = Math.max(0, -Math.floor(Math.log10(step)));
    const label = (x, top, anchor, text) => svg("text", { x, y: top, "text-anchor": anchor }, text);
    return [
      ...levels.flatMap((level) => [
        path("rule", `M${PLOT.left} ${y(level)}H${this.right}`),
        label(PLOT.left - 6, y(level) + 4, "end", tidy(level, 6)),
      ]),
      ...multiples(this.from, this.time(this.right - 8), step).map((time) =>
        label(this.x(time), PLOT.bottom + 15, "middle", timeText(time, LONG, decimals)),
      ),
    ];
  }

  reading(value) {
    if (value === null) return "–";
    const scaled = value * this.factor;
    const tiny = scaled && Math.abs(scaled) < 1e-4;
    const number = tiny ? (this.limit ? "<0.0001" : "0") : tidy(scaled, 3);
    return this.unit === "%" ? `${number}%` : `${number} ${this.unit}`;
  }

  point(frame, elapsed) {
    this.cursor.setAttribute("d", `M${this.x(elapsed).toFixed(1)} 0V${PLOT.bottom}`);
    this.output.textContent = this.reading(frame[this.signal]);
  }
}

