// A pair of axes to draw in. It is drawn at its size on the screen, so its text stays readable in a narrow window.

function ticks([low, high], count, whole) {
  const rough = (high - low) / Math.max(count, 4);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((each) => each * power >= rough) * power, whole ? 1 : 0);
  const first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((number) => (first + number) * step);
}

/** A range that holds these values and 0, with some room. */
function padded(values, room = 0.08) {
  const [low, high] = extent([0, ...values]);
  const margin = room * (high - low) || 1;
  return [low < 0 ? low - margin : 0, high + margin];
}

class Chart {
  constructor(parent, { width, height, x, y, xLabel, yLabel, wholeX = false, wholeY = false, yText = figure }) {
    const yTicks = ticks(y, (height - 60) / 34, wholeY);
    const left = 14 + 8 * Math.max(...yTicks.map((tick) => yText(tick).length), 2);
    const box = { x: left, y: 24, width: width - left - 12, height: height - 64 };
    const bottom = box.y + box.height;
    this.box = box;
    // Browsers misdraw points that are very far outside.
    const near = (share) => Math.min(Math.max(share, -100), 100);
    this.x = (value) => box.x + box.width * near((value - x[0]) / (x[1] - x[0]));
    this.y = (value) => bottom - box.height * near((value - y[0]) / (y[1] - y[0]));
    this.inside = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
    this.root = svg(
      "svg",
      { width, height, role: "img", "aria-label": `${yLabel} against ${xLabel}` },
      yTicks.flatMap((tick) => [
        svg("path", { d: `M${left},${this.y(tick)}h${box.width}`, stroke: tick || wholeY ? "#e8eaee" : "#aab" }),
        svg("text", { x: left - 6, y: this.y(tick) + 4, class: "axis end" }, yText(tick)),
      ]),
      ticks(x, box.width / 55, wholeX).map((tick) =>
        svg("text", { x: this.x(tick), y: bottom + 17, class: "axis middle" }, figure(tick)),
      ),
      svg("text", { x: left + box.width / 2, y: height - 5, class: "axis middle" }, xLabel),
      svg("text", { x: 0, y: 13, class: "axis" }, yLabel),
      this.inside,
    );
    parent.append(this.root);
  }

  line(points, stroke, style = {}) {
    const known = points.filter(([, y]) => y !== null);
    const text = known.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
    this.inside.append(svg("polyline", { points: text, fill: "none", stroke, "stroke-width": 2.5, ...style }));
  }

  dashed(points, stroke = "#111") {
    this.line(points, stroke, { "stroke-width": 1.5, "stroke-dasharray": "6 4" });
  }

  area(points, colour) {
    this.line(points, "none", { fill: colour, "fill-opacity": 0.16 });
  }

  /** One that is outside the axes is drawn hollow, at their edge. */
  dot(x, y, colour, r = 6) {
    if (y === null) return;
    const { box } = this;
    const cx = Math.min(Math.max(this.x(x), box.x), box.x + box.width);
    const cy = Math.min(Math.max(this.y(y), box.y), box.y + box.height);
    const isInside = Math.hypot(cx - this.x(x), cy - this.y(y)) < 1;
    this.root.append(svg("circle", { cx, cy, r, fill: isInside ? colour : "#fff", stroke: colour }));
  }

  bar(x, width, value, style) {
    const [top, bottom] = extent([this.y(0), this.y(value)]);
    const left = this.x(x - width / 2);
    const box = { x: left, y: top, width: this.x(x + width / 2) - left, height: bottom - top };
    this.inside.append(svg("rect", { ...box, ...style }));
  }

  /** Centred on a point, `up` pixels above it, and kept within the axes. */
  label(x, y, text, colour, up = 11) {
    const { box } = this;
    const half = 4 * text.length;
    const at = {
      x: Math.min(Math.max(this.x(x), box.x + half), box.x + box.width - half),
      y: Math.min(Math.max(this.y(y) - up, box.y + 12), box.y + box.height - 5),
    };
    this.root.append(svg("text", { ...at, fill: colour, class: "label middle" }, text));
  }

  /** Shades the chosen period, and lets a click choose another. */
  periods(count, chosen, choose) {
    for (const period of range(count)) {
      const box = { ...this.box, x: this.x(period + 0.5), width: this.box.width / count };
      const onclick = () => choose(period);
      const shade = period === chosen && count > 1 ? 0.1 : 0;
      this.root.append(svg("rect", { ...box, fill: PRICE, "fill-opacity": shade, class: "period", onclick }));
    }
  }
}

/** A value for each period, as a staircase. */
function stairs(values) {
  return values.flatMap((value, period) => [
    [period + 0.5, value],
    [period + 1.5, value],
  ]);
}

function byPeriod(card, periods, values, yLabel, height = 190) {
  const x = [0.5, periods + 0.5];
  return new Chart(card, {
    width: card.room,
    height,
    x,
    y: padded(values),
    xLabel: "Period",
    yLabel,
    wholeX: true,
  });
}
