// Parallel coordinates. Plotly's need WebGL and cannot tell which line was clicked, so the lines
// go on a plain canvas, under an SVG with the axes, the brushes and the chosen plan.

// Sizes are in pixels. `column` is the least room for an axis, and `lines` the most plans that are drawn.
const PLOT = { column: 124, height: 330, top: 46, bottom: 306, lines: 1000 };

class ParallelCoordinates {
  constructor(front) {
    Object.assign(this, { front, overlay: byId("axes"), chosenLine: svg("polyline", { class: "chosen-line" }) });
    byId("parallel").parentElement.style.minWidth = `${PLOT.column * front.objectives.length}px`;
    this.overlay.addEventListener("click", (event) => this.chooseNearest(event));
    this.layOut();
    new ResizeObserver(() => this.width === byId("parallel").clientWidth || this.layOut()).observe(byId("parallel"));
    front.on("limits", () => this.showLimits());
    front.on("choice", () => this.showChoice());
  }

  layOut() {
    const { objectives, rows } = this.front;
    this.width = byId("parallel").clientWidth;
    this.overlay.setAttribute("viewBox", `0 0 ${this.width} ${PLOT.height}`);
    this.brushes = objectives.map((_, column) => svg("rect", { class: "brush", x: this.x(column) - 9, width: 18 }));
    this.overlay.replaceChildren(this.chosenLine, ...objectives.map((_, column) => this.axis(column)));
    this.paint(byId("all-lines"), rows.slice(0, PLOT.lines), colour("faint"));
    this.showLimits();
    this.showChoice();
  }

  x(column) {
    return (this.width * (column + 0.5)) / this.front.objectives.length;
  }

  y({ best, worst, span }, value) {
    const share = span ? clamp((value - best) / (worst - best), 0, 1) : 0;
    return PLOT.top + share * (PLOT.bottom - PLOT.top);
  }

  points(row) {
    return this.front.objectives.map((each, column) => [this.x(column), this.y(each, each.values[row])]);
  }

  pointer(event) {
    const point = new DOMPoint(event.clientX, event.clientY);
    return point.matrixTransform(this.overlay.getScreenCTM().inverse());
  }

  axis(column) {
    const objective = this.front.objectives[column];
    const x = this.x(column);
    const { best, worst, span, heading, format } = objective;
    const spacing = this.width / this.front.objectives.length;
    const ticks = tickValues(best, worst, span).map((value) =>
      svg("text", { class: "tick", x: x + 12, y: this.y(objective, value) + 4 }, exactNumber(value)),
    );
    return svg("g", {},
      svg("text", { class: "name", x, y: 16 }, shorten(heading, Math.floor(spacing / 8))),
      svg("text", { class: "end", x, y: PLOT.top - 10 }, `${span ? "best" : "always"} ${format(best)}`),
      span ? svg("text", { class: "end", x, y: PLOT.bottom + 18 }, `worst ${format(worst)}`) : null,
      svg("line", { class: "axis", x1: x, x2: x, y1: PLOT.top, y2: PLOT.bottom }),
      ticks,
      this.brushes[column],
      span ? this.brushArea(objective, x) : null,
    );
  }

  /** The strip along an axis: a drag there sets its limits, and a click clears them. */
  brushArea(objective, x) {
    let from = null;
    const drag = (event) => {
      const to = this.pointer(event).y;
      const ends = [from, to].map((y) => valueAt(objective, y)).sort((a, b) => a - b);
      const brushed = Math.abs(to - from) > 3 && ends[0] !== ends[1];
      this.front.limit([objective, ...(brushed ? ends : [-Infinity, Infinity])]);
    };
    return svg("rect", {
      class: "brush-area", "data-objective": objective.name,
      x: x - 14, width: 28, y: PLOT.top - 12, height: PLOT.bottom - PLOT.top + 24,
      click: (event) => event.stopPropagation(),
      pointerdown: (event) => {
        event.target.setPointerCapture(event.pointerId);
        from = this.pointer(event).y;
      },
      pointermove: (event) => from !== null && drag(event),
      pointercancel: () => (from = null),
      pointerup: (event) => {
        if (from === null) return;
        drag(event);
        from = null;
        this.front.keepChoiceWithinLimits();
      },
    });
  }

  paint(canvas, rows, stroke) {
    const pixelRatio = clamp(devicePixelRatio, 1.25, 2);
    Object.assign(canvas, { width: this.width * pixelRatio, height: PLOT.height * pixelRatio });
    const context = canvas.getContext("2d");
    context.scale(pixelRatio, pixelRatio);
    // A line no wider than a pixel is drawn many times faster.
    context.lineWidth = (rows.length > 100 ? 1 : 2) / pixelRatio;
    context.strokeStyle = stroke;
    context.globalAlpha = Math.min(0.8, 4 / Math.sqrt(rows.length));
    for (const row of rows) {
      context.beginPath();
      for (const [x, y] of this.points(row)) context.lineTo(x, y);
      context.stroke();
    }
  }

  showLimits() {
    this.drawn = this.front.within.slice(0, PLOT.lines);
    this.paint(byId("lines"), this.drawn, colour("plans"));
    this.front.objectives.forEach((objective, column) => {
      const ends = [objective.low, objective.high];
      const [top, bottom] = ends.map((end) => this.y(objective, end)).sort((a, b) => a - b);
      const height = ends.some(Number.isFinite) ? Math.max(2, bottom - top) : 0;
      populate(this.brushes[column], { y: top, height }, []);
    });
  }

  showChoice() {
    this.chosenLine.setAttribute("points", Number.isInteger(this.front.chosen) ? this.points(this.front.chosen).join(" ") : "");
  }

  /** Choose the plan whose line passes nearest to a click between two axes. */
  chooseNearest(event) {
    const { x, y } = this.pointer(event);
    const position = (x - this.x(0)) / (this.x(1) - this.x(0));
    const left = Math.floor(position);
    if (left < 0 || left > this.front.objectives.length - 2) return;
    const distances = this.drawn.map((row) => {
      const [[, from], [, to]] = this.points(row).slice(left);
      return Math.abs(from + (position - left) * (to - from) - y);
    });
    const least = Math.min(...distances);
    if (least < 15) this.front.choose(this.drawn[distances.indexOf(least)]);
  }
}

/** The value at a height of the plot. Past either end of the axis there is no limit. */
function valueAt({ best, worst, span }, y) {
  const share = (y - PLOT.top) / (PLOT.bottom - PLOT.top);
  if (share <= 0 || share >= 1) return (share - 0.5) * (worst - best) * Infinity;
  const digits = Math.max(0, Math.ceil(-Math.log10(span / 300)));
  return Number((best + share * (worst - best)).toFixed(Math.min(digits, 100)));
}

/** A few round values between the ends of an axis, clear of the ends' own labels. */
function tickValues(best, worst, span) {
  if (!span) return [];
  const power = 10 ** Math.floor(Math.log10(span / 6));
  const step = power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= 6);
  const first = Math.ceil((Math.min(best, worst) + span / 25) / step);
  const last = Math.floor((Math.max(best, worst) - span / 25) / step);
  return range(first, last + 1).map((multiple) => multiple * step);
}
