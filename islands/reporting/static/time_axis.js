// The Gantt chart's time axis: a scale that can shrink closed time, the window on it, and its ticks.

/** The share of its width that closed time keeps when it is shrunk. */
const SHRUNK = 0.1;

/** Maps times to positions and back. The `shrunk` periods, which are sorted, take less room. */
class TimeScale {
  constructor(shrunk) {
    this.times = [0, ...shrunk.flat()];
    let position = 0;
    this.positions = this.times.map((time, at) => (position += (time - (this.times[at - 1] ?? 0)) * TimeScale.slope(at - 1)));
  }

  static slope = (piece) => (piece % 2 === 1 ? SHRUNK : 1);

  static piece(edges, value) {
    let [low, high] = [0, edges.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (edges[middle] <= value) low = middle;
      else high = middle;
    }
    return low;
  }

  position(time) {
    const piece = TimeScale.piece(this.times, time);
    return this.positions[piece] + (time - this.times[piece]) * TimeScale.slope(piece);
  }

  time(position) {
    const piece = TimeScale.piece(this.positions, position);
    return this.times[piece] + (position - this.positions[piece]) / TimeScale.slope(piece);
  }
}

/** The part of the schedule that is in view, between the positions `from` and `to`, and its pixels. */
class TimeWindow {
  constructor(changed) {
    Object.assign(this, { changed, scale: new TimeScale([]), whole: 1, from: 0, to: 1, left: 0, width: 1 });
  }

  x = (time) => this.left + ((this.scale.position(time) - this.from) / (this.to - this.from)) * this.width;
  times = () => [this.scale.time(this.from), this.scale.time(this.to)];

  /** Take another scale, which ends at this time. A window that is zoomed in keeps its times. */
  rescale(scale, end) {
    const [times, wasWhole] = [this.times(), this.to - this.from >= this.whole];
    Object.assign(this, { scale, whole: scale.position(end) * 1.01 });
    if (wasWhole) return this.set(0, Infinity);
    [this.from, this.to] = times.map((time) => scale.position(time));
    this.whole = Math.max(this.whole, this.to);
    this.changed();
  }

  set(middle, span) {
    span = clamp(span, this.whole / 5000, this.whole);
    this.from = clamp(middle - span / 2, 0, this.whole - span);
    this.to = this.from + span;
    this.changed();
  }

  /** Move by a share of the window. */
  move(share) {
    this.set((this.from + this.to) / 2 + share * (this.to - this.from), this.to - this.from);
  }

  /** Zoom so that the time at this pixel stays there. */
  zoom(factor, x = this.left + this.width / 2) {
    const span = clamp((this.to - this.from) * factor, this.whole / 5000, this.whole);
    this.set(this.from + ((this.to - this.from - span) * (x - this.left)) / this.width + span / 2, span);
  }

  /** Put a period in the middle. With `margin`, the window becomes so many times as long as it. */
  centre(from, to, margin) {
    const [first, last] = [from, to].map((time) => this.scale.position(time));
    this.set((first + last) / 2, margin ? margin * (last - first) : this.to - this.from);
  }

  hasRoomFor = (from, to) => this.x(to) - this.x(from) <= this.width;
  shows = (from, to) => this.x(to) >= this.left && this.x(from) <= this.left + this.width;
}

/** Draw the dates on `axis`, and their lines down to this height of `chart`. */
function drawTicks(clock, view, axis, chart, height) {
  const [first, last] = view.times();
  const ticks = clock.ticks(first, last, view.width).map((tick) => ({ ...tick, x: view.x(tick.time) }));
  const dated = clock.hasDate(last);
  for (const major of [true, false]) {
    const own = ticks.filter((tick) => tick.major === major);
    let free = axis.left - 1;
    own.forEach(({ x, labels }, at) => {
      if (major) chart.mark("grid", x, `V${height}`, 0), axis.mark("grid", x, `v38`, dated ? 0 : 18);
      const left = major && dated ? Math.max(x, axis.left) : x;
      const room = (major ? Math.min(own[at + 1]?.x ?? Infinity, axis.right) : axis.right) - left;
      const text = labels.find((each) => textWidth(each, major ? 13.6 : 10.5) + 7 < room);
      if (!text || left < free) return;
      if (!major) axis.mark("grid", x, "v14", 24);
      axis.text(major ? "day" : "hour", left + 3, major && dated ? 10 : 28, text);
      free = major ? left : left + textWidth(text, 10.5) + 8;
    });
  }
}
