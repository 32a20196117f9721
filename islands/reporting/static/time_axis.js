// The Gantt chart's time axis: dates as text, ticks, and a scale that can shrink closed time.

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
/** The share of its width that closed time keeps when it is shrunk. */
const SHRUNK = 0.1;

/** The dates on the shop's clock are handled as UTC. `changes` says when it is put forward or back. */
class Clock {
  constructor({ start, seconds, unit, changes }) {
    Object.assign(this, { unit, changes, zero: start === null ? null : Date.parse(`${start}Z`), step: 1000 * seconds });
  }

  static format(options) {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
    return (moment) => format.format(moment).replaceAll(",", "");
  }

  static day = Clock.format({ weekday: "short", day: "numeric", month: "short" });
  static month = Clock.format({ month: "short", year: "numeric" });
  static hour = Clock.format({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

  gained = (time) => 1000 * (this.changes.findLast(([at]) => at <= time)?.[1] ?? 0);
  moment = (time) => this.zero + this.gained(time) + Math.round((time * this.step) / 1000) * 1000;
  hasDate = (time) => this.zero !== null && Math.abs(this.moment(time)) < 2.5e14;

  text(time) {
    if (!this.hasDate(time)) return `${formatNumber(time)} ${this.unit}`;
    const moment = this.moment(time);
    return moment % DAY === 0 ? `${Clock.day(moment - DAY)} 24:00` : `${Clock.day(moment)} ${Clock.hour(moment)}`;
  }

  span(time) {
    const minutes = Math.round((time * this.step) / MINUTE);
    if (this.zero === null || !minutes) return `${formatNumber(time)} ${this.unit}`;
    const hours = Math.round(minutes / 60);
    const amounts = hours >= 24 ? { d: Math.floor(hours / 24), h: hours % 24 } : { h: Math.floor(minutes / 60), min: minutes % 60 };
    return Object.entries(amounts).filter(([, amount]) => amount).map(([unit, amount]) => `${amount} ${unit}`).join(" ");
  }

  /** The ticks between two times, for an axis of this width. A `major` one begins a day or a month. */
  ticks(from, to, width) {
    if (!this.hasDate(to)) {
      const rough = ((to - from) * 90) / width;
      const power = 10 ** Math.floor(Math.log10(rough));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
      const times = range(Math.ceil(from / step), Math.floor(to / step) + 1).map((count) => count * step);
      return times.map((time) => ({ time, major: true, label: `${formatNumber(time)} ${this.unit}` }));
    }
    const [first, last] = [this.moment(from), this.moment(to)];
    const steps = [5 * MINUTE, 15 * MINUTE, HOUR, 2 * HOUR, 6 * HOUR, DAY];
    const step = steps.find((each) => (last - first) / each < width / 34) ?? DAY * Math.ceil((last - first) / DAY / 4000);
    const byMonth = (last - first) / DAY > width / 16;
    const ticks = range(Math.floor(first / DAY) * (DAY / step), Math.floor(last / step) + 1).map((count) => {
      const moment = Math.round(count * step);
      const date = new Date(moment);
      const time = (moment - this.zero - this.gained((moment - this.zero) / this.step)) / this.step;
      if (!byMonth) return { time, major: moment % DAY === 0, label: (moment % DAY ? Clock.hour : Clock.day)(moment) };
      if (date.getUTCDate() === 1) return { time, major: true, label: Clock.month(moment) };
      return date.getUTCDay() === 1 ? { time, major: false, label: String(date.getUTCDate()) } : null;
    });
    const begun = byMonth && !ticks[0]?.major ? { time: from, major: true, label: Clock.month(first) } : null;
    return [begun, ...ticks].filter(Boolean);
  }
}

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

/** The same time as sorted periods that do not touch. */
function union(periods) {
  const joined = [];
  for (const [from, to] of periods.toSorted((a, b) => a[0] - b[0])) {
    if (joined.length && from <= joined.at(-1)[1]) joined.at(-1)[1] = Math.max(joined.at(-1)[1], to);
    else joined.push([from, to]);
  }
  return joined;
}

/** What is left of some periods when others are taken out. Both are sorted. */
function without(periods, others) {
  const left = [];
  let next = 0;
  for (let [from, to] of periods) {
    while (next < others.length && others[next][1] <= from) next++;
    for (let at = next; at < others.length && others[at][0] < to; at++) {
      if (others[at][0] > from) left.push([from, others[at][0]]);
      from = others[at][1];
    }
    if (from < to) left.push([from, to]);
  }
  return left;
}
