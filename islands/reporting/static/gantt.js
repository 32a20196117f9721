// The Gantt chart. Only the bars in view are drawn, so ten thousand operations zoom smoothly.

// Sizes are in pixels. A chart that is higher than `tallest` scrolls within the page.
const GANTT = { right: 8, thin: 18, tallest: 1200, narrow: 560 };

/**
 * `part` is the chosen order, and `matches` are those that a search has found. The `cursor` is the
 * bar that is being read, with its row.
 */
class Gantt {
  constructor(node) {
    Object.assign(this, { node, part: null, matches: new Set(), cursor: null, pending: false });
    [this.axis, this.pane, this.chart, this.frame, this.tip] = ["axis", "pane", "chart", "frame", "tip"].map((name) => byId(`gantt-${name}`));
    this.view = new TimeWindow(() => this.drawSoon());
    this.pane.addEventListener("scroll", () => this.drawSoon());
    new ResizeObserver(() => this.drawSoon()).observe(node);
    for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
      addEventListener(event, () => Object.assign(this, { printing }).draw());
    }
  }

  show(plan) {
    this.plan = plan;
    this.makespan = plan.orders.reduce((last, order) => Math.max(last, order.finish), 0) || 1;
    addPauses(plan);
    addLots(plan);
    this.arrange();
  }

  /** Make the rows and the scale that the controls ask for. */
  arrange() {
    const { plan, makespan } = this;
    this.rows = ROWS[byId("gantt-view").value](plan);
    const height = clamp(Math.floor(380 / plan.shop.machines.names.length), 22, 40);
    this.height = 0;
    for (const row of this.rows) {
      Object.assign(row, { top: this.height, height: row.thin ? GANTT.thin : height });
      row.bars.sort((a, b) => a.from - b.from);
      this.height += row.height;
    }
    byId("gantt-more").textContent = this.pane.classList.toggle("long", this.height > GANTT.tallest) ? `Scroll the chart for all ${counted(this.rows.length, "row")}.` : "";
    this.view.rescale(new TimeScale(byId("gantt-shrink").checked ? standstills(plan, makespan) : []), makespan);
    this.cursor = null;
    this.draw();
  }

  /** Set `part` or `matches`. Other orders turn pale. */
  highlight(orders) {
    Object.assign(this, orders).draw();
  }

  placeOf(step) {
    const row = this.rows.find(({ bars }) => bars.some((bar) => bar.step === step));
    return row && { row, bar: row.bars.find((bar) => bar.step === step) };
  }

  /** The bar at a point of the chart, or else the nearest in its row within `reach` pixels. */
  placeAt(x, y, reach) {
    const row = this.rows.find(({ top, height }) => top <= y && y < top + height);
    if (!row || x < this.view.left) return row?.order ? { row, bar: row.bars[0] } : null;
    const isLevel = ({ stripe: [at, count] }) => Math.floor((count * (y - row.top)) / row.height) === at;
    const distance = ({ from, to }) => Math.max(this.view.x(from) - x, x - this.view.x(to), 0);
    const bar = leastBy(row.bars.filter(isLevel), distance);
    return bar && distance(bar) <= reach ? { row, bar } : null;
  }

  /** Describe a bar, or with null none. */
  read(place) {
    if (place?.bar === this.cursor?.bar) return;
    this.cursor = place;
    this.tip.replaceChildren(...(place ? describeStep(this.plan, place.bar.step) : []).map((line) => html("div", {}, line)));
    this.drawCursor();
  }

  /** Describe a bar, and bring it into view. */
  goTo(place) {
    if (!place) return;
    const { from, to } = place.bar;
    if (!(this.view.shows(from, from) && this.view.shows(to, to))) this.view.centre(from, to);
    this.read(place);
    this.drawCursor();
    this.frame.scrollIntoView({ block: "nearest" });
  }

  goToStep(step) {
    this.goTo(this.placeOf(step));
    this.pane.focus({ preventScroll: true });
  }

  /** Fill the window with the chosen order. */
  fitOrder() {
    const { steps, finish } = this.plan.orders[this.part];
    this.view.centre(steps[0].setupStart, finish, 1.3);
    this.scrollToStep(steps[0]);
    this.draw();
  }

  scrollToStep(step) {
    const row = this.placeOf(step)?.row;
    if (row) this.pane.scrollTop = row.top - this.pane.clientHeight / 3;
  }

  /** Zoom, and stay on the bar that is being read, or on the chosen order, or on one of its steps. */
  zoom(factor) {
    const { view, cursor } = this;
    view.zoom(factor);
    if (cursor) return view.centre(cursor.bar.from, cursor.bar.to);
    if (this.part === null) return;
    const { steps, finish } = this.plan.orders[this.part];
    if (view.hasRoomFor(steps[0].setupStart, finish)) return view.centre(steps[0].setupStart, finish);
    const step = leastBy(steps, (each) => Math.abs(view.x(each.setupStart) + view.x(endOf(each)) - 2 * view.left - view.width));
    view.centre(step.setupStart, endOf(step));
    this.scrollToStep(step);
  }

  drawSoon() {
    if (!this.pending) requestAnimationFrame(() => ((this.pending = false), this.draw()));
    this.pending = true;
  }

  draw() {
    const { view, pane } = this;
    this.chart.setAttribute("height", this.height);
    if (!this.printing) this.measure();
    const [top, bottom] = this.printing ? [0, Infinity] : [pane.scrollTop - 60, pane.scrollTop + pane.clientHeight + 60];
    const [drawing, axis] = [0, 1].map(() => new Drawing(view.left, view.left + view.width));
    for (const row of this.rows) if (row.top + row.height > top && row.top < bottom) this.drawRow(drawing, row);
    this.drawPath(drawing);
    drawTicks(this.plan.clock, view, axis, drawing, this.height);
    this.axis.replaceChildren(...axis.nodes());
    this.chart.replaceChildren(...drawing.nodes());
    this.drawCursor();
  }

  /** Share the width between the rows' labels and the bars. */
  measure() {
    const { clientWidth } = this.pane;
    this.isNarrow = clientWidth < GANTT.narrow;
    this.view.left = this.isNarrow ? 76 : 156;
    this.view.width = Math.max(clientWidth - this.view.left - GANTT.right, 50);
  }

  drawRow(drawing, row) {
    const { x, left } = this.view;
    const [first, last] = this.view.times();
    const [middle, bottom] = [row.top + row.height / 2, row.top + row.height];
    if (row.heading) return drawing.text("heading", 4, middle + 2, row.heading);
    for (const name of ["closed", "overtime"]) {
      for (const [from, to] of row[name] ?? []) if (to > first && from < last) drawing.box(name, x(from), x(to), row.top, row.height);
    }
    drawing.add("rule", `M0 ${bottom}H${drawing.right}`);
    const aside = this.isNarrow ? "" : row.aside;
    const size = row.thin ? 11.5 : this.isNarrow ? 12.4 : 14;
    drawing.text(row.thin ? "row thin" : "row", 4, middle, fitted(row.label, left - (aside ? 44 : 6), size));
    if (aside) drawing.text(row.order ? "aside late" : "aside", left - 6, middle, aside);
    for (const bar of row.bars) if (bar.to >= first && bar.from <= last) this.drawBar(drawing, row, bar);
    if (row.order?.due != null) drawing.mark("due", x(row.order.due), `V${bottom}`, row.top);
  }

  /** The top and the height of a bar. The lots of a furnace load are stripes of one box. */
  levelOf(row, [at, count]) {
    const margin = row.overtime?.length ? 4 : 2;
    const height = (row.height - 2 * margin) / count;
    return [row.top + margin + at * height, height];
  }

  drawBar(drawing, row, { step, from, start, to, labels, stripe }) {
    const { x } = this.view;
    const [left, middle, right] = [x(from), x(start), x(to)];
    const [top, height] = this.levelOf(row, stripe);
    const order = this.plan.orders[step.part];
    const isPale = this.part === null ? this.matches.size && !this.matches.has(step.part) : this.part !== step.part;
    const pale = isPale ? " pale" : "";
    if (middle - left > 0.3) drawing.box(`setup${pale}`, left, x(step.setupEnd), top, height);
    const fill = `fill-${step.part % FILLS.length}${pale || (step.machine < 0 ? " away" : "")}`;
    drawing.box(fill, middle, Math.max(right - (right - middle > 3) * 0.8, middle + 0.5), top, height - (stripe[0] < stripe[1] - 1) * 0.7);
    for (const [begin, end] of right - left > 3 && to <= step.end ? step.pauses : []) {
      drawing.box("paused", x(Math.max(begin, from)), x(Math.min(end, to)), top, height);
    }
    if (!stripe[0]) drawing.label(`label${pale}${stripe[1] > 1 ? " load" : ""}`, labels, middle, right, top, height * stripe[1]);
    if (isPale) return;
    if (order.late && to > order.due) drawing.box("overdue", Math.max(left, x(order.due)), right, top + height - 3, 3);
    if (row.thin && !row.order) return;
    if (step.pin) drawing.mark("pin", middle, "h7l-7 7z", top);
    if (step.was?.move === "shifted") drawing.box("shifted", middle, right - 0.8, top, 2);
    else if (step.was) drawing.box(step.was.move, left + 0.5, Math.max(right - 1, left + 1), top, height);
  }

  /** Lines from each step of the chosen order to the next of its lot, and its due date. */
  drawPath(drawing) {
    const order = this.plan.orders[this.part];
    if (!order || this.rows[0]?.order) return;
    const middles = new Map();
    for (const row of this.rows.toReversed()) for (const { step } of row.bars) if (step.part === this.part) middles.set(step, row.top + row.height / 2);
    const point = (time, step) => `${clamp(this.view.x(time), drawing.left, drawing.right)} ${middles.get(step) ?? this.height}`;
    const latest = new Map();
    for (const step of order.steps) {
      const lot = this.plan.shop.operations.lot[step.index];
      const before = latest.get(lot);
      if (before && this.view.shows(endOf(before), step.setupStart)) drawing.add("path", `M${point(endOf(before), before)}L${point(step.setupStart, step)}`);
      latest.set(lot, step);
    }
    if (order.due !== null) drawing.mark("due", this.view.x(order.due), `V${this.height}`, 0);
  }

  /** A frame around the bar that is being read, and its description beside it. */
  drawCursor() {
    const { view, cursor, frame, tip, pane } = this;
    frame.hidden = tip.hidden = !(cursor && view.shows(cursor.bar.from, cursor.bar.to));
    if (frame.hidden) return;
    const [left, right] = [cursor.bar.from, cursor.bar.to].map((time) => clamp(view.x(time), view.left, view.left + view.width));
    const [top, height] = this.levelOf(cursor.row, cursor.bar.stripe);
    frame.style.cssText = `left: ${left}px; top: ${top}px; width: ${Math.max(right - left, 1)}px; height: ${height}px`;
    const level = top - pane.scrollTop;
    const fitsBelow = pane.getBoundingClientRect().top + level + height + tip.offsetHeight + 8 < innerHeight;
    tip.style.left = `${clamp(left, 0, pane.clientWidth - tip.offsetWidth)}px`;
    tip.style.top = `${pane.offsetTop + level + (fitsBelow ? height + 8 : -tip.offsetHeight - 8)}px`;
  }
}
