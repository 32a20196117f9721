// The Gantt chart. All bars of one colour are one SVG path, and only those in view are drawn, so
// ten thousand operations zoom smoothly.

const GANTT = { labels: 150, axis: 38, right: 8, thin: 18, character: 6.1, maxLabels: 900 };

let gantt = null;
const showGantt = (node, shop, routing) => (gantt ??= new Gantt(node, shop)).show(shop, routing);

class Gantt {
  constructor(node, shop) {
    Object.assign(this, { node, shop, clock: new Clock(shop.clock), chosen: null, pending: false });
    this.axis = svg("svg", { class: "gantt-axis", height: GANTT.axis });
    this.chart = svg("svg", { class: "gantt-chart", role: "img", "aria-label": "The schedule as a Gantt chart" });
    this.tip = html("div", { class: "tip", hidden: "" });
    this.pane = html("div", { class: "gantt-pane", scroll: () => this.drawSoon() }, this.chart);
    node.append(this.axis, this.pane, this.tip);
    this.addControls();
    this.addPointer();
    new ResizeObserver(() => this.rows && this.drawSoon()).observe(node);
    for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
      addEventListener(event, () => Object.assign(this, { printing }).draw());
    }
  }

  show(shop, routing) {
    Object.assign(this, { shop, routing });
    addPauses(this.shop, routing);
    this.orders = ordersOf(this.shop, routing);
    this.makespan = this.orders.reduce((last, order) => Math.max(last, order.finish), 0) || 1;
    this.arrange();
    this.choose(this.chosen);
  }

  /** Make the rows and the scale for the chosen view, and show all of the schedule. */
  arrange() {
    const { shop, routing, orders, makespan } = this;
    this.rows = byId("gantt-view").value === "order" ? rowsByOrder(shop, orders) : rowsByMachine(shop, routing, orders, makespan);
    const height = Math.max(22, Math.min(40, Math.floor(380 / shop.machines.names.length)));
    this.height = 0;
    for (const row of this.rows) Object.assign(row, { top: this.height, height: row.thin ? GANTT.thin : height }), (this.height += row.height);
    this.scale = new TimeScale(byId("gantt-shrink").checked ? standstills(shop, routing, makespan) : []);
    this.whole = this.scale.position(makespan) * 1.01;
    [this.from, this.to] = [0, this.whole];
  }

  addControls() {
    for (const id of ["gantt-view", "gantt-shrink"]) byId(id).addEventListener("change", () => (this.arrange(), this.choose(this.chosen)));
    byId("gantt-shrink").parentElement.hidden = !this.shop.closed.periods.flat().length;
    for (const [id, factor] of [["gantt-in", 0.5], ["gantt-out", 2], ["gantt-all", Infinity]]) {
      byId(id).addEventListener("click", () => this.zoom(factor, 0.5));
    }
    byId("gantt-search").addEventListener("input", ({ target }) => {
      const wanted = target.value.trim().toLowerCase();
      const names = this.orders.map(({ name }) => name.toLowerCase());
      const exact = names.indexOf(wanted);
      const part = exact >= 0 ? exact : names.findIndex((name) => name.includes(wanted));
      this.choose(wanted && part >= 0 ? part : null);
      if (wanted && part < 0) byId("gantt-order").textContent = "No order has that name.";
    });
  }

  addPointer() {
    const { chart, tip } = this;
    let drag = null;
    const share = (event) => (event.clientX - chart.getBoundingClientRect().left - GANTT.labels) / this.width;
    chart.addEventListener("pointerdown", (event) => (drag = { x: event.clientX, from: this.from, moved: false }));
    chart.addEventListener("pointermove", (event) => {
      if (drag && event.buttons && (drag.moved ||= Math.abs(event.clientX - drag.x) > 4)) {
        const span = this.to - this.from;
        return this.view(drag.from - ((event.clientX - drag.x) / this.width) * span, span);
      }
      const step = this.stepAt(event);
      tip.hidden = !step;
      if (!step) return;
      tip.replaceChildren(...describeStep(this.shop, this.clock, step, this.orders[step.part]).map((line) => html("div", {}, line)));
      const box = this.node.getBoundingClientRect();
      tip.style.left = `${Math.min(event.clientX - box.left + 12, box.width - tip.offsetWidth)}px`;
      tip.style.top = `${event.clientY - box.top + 16}px`;
    });
    chart.addEventListener("pointerleave", () => (tip.hidden = true));
    chart.addEventListener("pointerup", (event) => drag?.moved || this.choose(this.stepAt(event)?.part ?? null, false));
    chart.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, share(event));
    }, { passive: false });
  }

  stepAt({ clientX, clientY }) {
    const box = this.chart.getBoundingClientRect();
    const [x, y] = [clientX - box.left, clientY - box.top];
    const row = this.rows.find(({ top, height }) => top <= y && y < top + height);
    if (x < GANTT.labels) return row?.order?.steps[0];
    return row?.bars.find((bar) => this.x(bar.from) - 1 <= x && x <= this.x(bar.to) + 1)?.step;
  }

  zoom(factor, about) {
    const span = Math.min(Math.max((this.to - this.from) * factor, this.whole / 5000), this.whole);
    this.view(this.from + (this.to - this.from - span) * about, span);
  }

  view(from, span) {
    this.from = Math.max(0, Math.min(from, this.whole - span));
    this.to = this.from + span;
    this.drawSoon();
  }

  /** Show an order's path, or with null none. */
  choose(part, scroll = true) {
    this.chosen = part;
    const order = this.orders[part];
    byId("gantt-order").textContent = order ? `${order.name}: ${describeOrder(this.clock, order)}.` : "";
    const row = order && scroll && this.rows.find(({ bars }) => bars.some(({ step }) => step.part === part));
    if (row) [this.from, this.to] = [0, this.whole];
    this.draw();
    if (row) this.pane.scrollTop = row.top - this.pane.clientHeight / 2;
  }

  drawSoon() {
    if (!this.pending) requestAnimationFrame(() => ((this.pending = false), this.draw()));
    this.pending = true;
  }

  x = (time) => GANTT.labels + ((this.scale.position(time) - this.from) / (this.to - this.from)) * this.width;

  draw() {
    this.chart.setAttribute("height", this.height);
    if (!this.printing) this.width = Math.max(this.pane.clientWidth - GANTT.labels - GANTT.right, 50);
    const [top, bottom] = this.printing ? [0, Infinity] : [this.pane.scrollTop - 60, this.pane.scrollTop + this.pane.clientHeight + 60];
    const rows = this.rows.filter((row) => row.top + row.height > top && row.top < bottom);
    const drawing = new Drawing(GANTT.labels, GANTT.labels + this.width);
    const [first, last] = [this.from, this.to].map((position) => this.scale.time(position));
    for (const row of rows) {
      for (const [from, to] of row.closed) if (to > first && from < last) drawing.box("closed", this.x(from), this.x(to), row.top, row.height);
      drawing.add("rule", `M0 ${row.top + row.height}H${drawing.right}`);
      drawing.text(row.thin ? "row thin" : "row", 4, row.top + row.height / 2, shorten(row.label, row.aside ? 16 : 22));
      if (row.aside) drawing.text(row.order ? "aside late" : "aside", GANTT.labels - 6, row.top + row.height / 2, row.aside);
      for (const bar of row.bars) if (bar.to >= first && bar.from <= last) this.drawBar(drawing, row, bar);
      if (row.order?.due != null) drawing.mark("due", this.x(row.order.due), `V${row.top + row.height}`, row.top);
    }
    this.drawPath(drawing);
    this.drawAxis(drawing, first, last);
    this.chart.replaceChildren(...drawing.nodes());
  }

  drawBar(drawing, row, { pauses, step, from, start, to, labels }) {
    const [left, middle, right] = [this.x(from), this.x(start), this.x(to)];
    const [top, height] = [row.top + 2, row.height - 4];
    const order = this.orders[step.part];
    const faded = this.chosen !== null && this.chosen !== step.part;
    const fill = faded ? "faded" : `fill-${step.part % FILLS.length}`;
    if (middle - left > 0.3) drawing.box(faded ? fill : "setup", left, this.x(step.setupEnd), top, height);
    drawing.box(step.machine < 0 && !faded ? `${fill} away` : fill, middle, Math.max(right - (right - middle > 3) * 0.8, middle + 0.5), top, height);
    if (faded) return;
    for (const [begin, end] of right - left > 3 ? (pauses ?? step.pauses) : []) {
      if (begin < to) drawing.box("paused", this.x(begin), this.x(Math.min(end, to)), top, height);
    }
    if (order.late && to > order.due) drawing.box("overdue", Math.max(left, this.x(order.due)), right, top + height - 3, 3);
    if (step.pin && !(row.thin && !row.order)) drawing.mark("pin", middle, "h7l-7 7z", top);
    drawing.label(labels, middle, right, top, height);
  }

  /** Lines from each step of the chosen order to its next, and its due date. */
  drawPath(drawing) {
    const order = this.orders[this.chosen];
    if (!order || this.rows[0].order) return;
    const middleOf = (step) => {
      const row = this.rows[step.machine] ?? this.rows.find(({ bars }) => bars.some((bar) => bar.step === step));
      return row ? row.top + row.height / 2 : this.height;
    };
    const clamped = (time) => Math.max(drawing.left, Math.min(this.x(time), drawing.right));
    order.steps.slice(1).forEach((step, at) => {
      const before = order.steps[at];
      drawing.add("path", `M${clamped(before.machine < 0 ? before.finish : before.end)} ${middleOf(before)}L${clamped(step.setupStart)} ${middleOf(step)}`);
    });
    if (order.due !== null) drawing.mark("due", this.x(order.due), `V${this.height}`, 0);
  }

  drawAxis(drawing, first, last) {
    const axis = new Drawing(drawing.left, drawing.right);
    const ticks = this.clock.ticks(first, last, this.width).map((tick) => ({ ...tick, x: this.x(tick.time) }));
    const dated = this.clock.hasDate(last);
    for (const major of [true, false]) {
      const own = ticks.filter((tick) => tick.major === major);
      let free = drawing.left - 1;
      own.forEach(({ x, label }, at) => {
        if (major) drawing.mark("grid", x, `V${this.height}`, 0), axis.mark("grid", x, `V${GANTT.axis}`, dated ? 0 : 18);
        const left = major && dated ? Math.max(x, drawing.left) : x;
        const room = (major ? Math.min(own[at + 1]?.x ?? Infinity, drawing.right) : drawing.right) - left;
        const words = label.split(" ");
        const text = [label, ...(major && dated ? [words.slice(0, 2).join(" "), words[1]] : [])].find((each) => each.length * 6.6 + 5 < room);
        if (!text || left < free) return;
        axis.text(major ? "day" : "hour", left + (major ? 4 : 0), major && dated ? 10 : 28, text);
        free = major ? left : left + 44;
      });
    }
    this.axis.replaceChildren(...axis.nodes());
  }
}

/** Collects shapes by class, cut off at the chart's sides, and makes a path of each class. */
class Drawing {
  static LAYERS = ["closed", "grid", "rule", "faded", "setup", "fill", "paused", "overdue", "pin", "path", "due"];

  constructor(left, right) {
    Object.assign(this, { left, right, paths: new Map(), texts: [] });
  }

  add(name, shape) {
    if (!this.paths.has(name)) this.paths.set(name, []);
    this.paths.get(name).push(shape);
  }

  box(name, from, to, top, height) {
    const [left, right] = [Math.max(from, this.left), Math.min(to, this.right)];
    if (right > left) this.add(name, `M${left.toFixed(1)} ${top}H${right.toFixed(1)}v${height}H${left.toFixed(1)}z`);
  }

  mark(name, x, shape, top) {
    if (x >= this.left && x <= this.right) this.add(name, `M${x.toFixed(1)} ${top}${shape}`);
  }

  text(name, x, y, text, transform) {
    this.texts.push(svg("text", { class: name, x, y, transform }, text));
  }

  /** The longest of the labels that fits a bar, upright if only that does. */
  label(labels, from, to, top, height) {
    const [left, right] = [Math.max(from, this.left), Math.min(to, this.right)];
    if (right - left < 7 || this.texts.length > GANTT.maxLabels) return;
    const [x, y] = [(left + right) / 2, top + height / 2];
    const fitting = (room) => labels.find((text) => text.length * GANTT.character + 2 <= room);
    const [level, upright] = [fitting(right - left), fitting(height)];
    if (level) this.text("label", x, y, level);
    else if (upright) this.text("label upright", x, y, upright, `rotate(-90 ${x} ${y})`);
  }

  nodes() {
    const layer = ([name]) => Drawing.LAYERS.findIndex((each) => name.startsWith(each));
    const paths = [...this.paths].sort((a, b) => layer(a) - layer(b));
    const fillOfClass = (name) => (name.startsWith("fill-") ? FILLS[parseInt(name.slice(5))] : undefined);
    return [...paths.map(([name, shapes]) => svg("path", { class: name, fill: fillOfClass(name), d: shapes.join("") })), ...this.texts];
  }
}
