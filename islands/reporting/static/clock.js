// The shop's times as dates: for people, for files, and as the ticks of an axis.

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
/** By the length of an axis's major steps, which dates get a tick. */
const TICKS = {
  days: { isMajor: ({ hour }) => hour === "00:00", isMinor: () => true, minorLabel: "hour" },
  weeks: { isMajor: ({ weekday }) => weekday === "Mon", isMinor: () => true, minorLabel: "day" },
  months: { isMajor: ({ day }) => day === "1", isMinor: ({ weekday }) => weekday === "Mon", minorLabel: "day" },
};

/**
 * A *moment* is a date on the shop's clock, handled as UTC. `offsets` has each time from which that
 * clock is so many seconds ahead of UTC.
 */
class Clock {
  constructor({ start, seconds, unit, offsets }) {
    Object.assign(this, { unit, offsets, zero: start === null ? null : Date.parse(`${start}Z`), step: 1000 * seconds });
  }

  static fields(moment) {
    const [weekday, day, month, year, time] = new Date(moment).toUTCString().split(/,? /);
    return { weekday, day: String(Number(day)), month, year, hour: time.slice(0, 5) };
  }

  offset = (time) => 1000 * (this.offsets.findLast(([at]) => at <= time) ?? this.offsets[0])[1];
  gained = (time) => this.offset(time) - this.offset(0);
  moment = (time) => this.zero + this.gained(time) + Math.round((time * this.step) / 1000) * 1000;
  hasDate = (time) => this.zero !== null && Math.abs(this.moment(time)) < 2.5e14;

  /** A day's name, and ever shorter ones. Outside the year of the start, it has its year. */
  dayNames(moment) {
    const { weekday, day, month, year } = Clock.fields(moment);
    const date = `${day} ${month}${year === Clock.fields(this.zero).year ? "" : ` ${year}`}`;
    return [`${weekday} ${date}`, date, day];
  }

  text(time) {
    if (!this.hasDate(time)) return `${formatNumber(time)} ${this.unit}`;
    const moment = this.moment(time);
    return moment % DAY === 0 ? `${this.dayNames(moment - DAY)[0]} 24:00` : `${this.dayNames(moment)[0]} ${Clock.fields(moment).hour}`;
  }

  /** A time as files hold it. In the hour that comes a second time, it has its offset. */
  fileText(time) {
    if (!this.hasDate(time)) return time;
    const iso = (moment) => new Date(moment).toISOString();
    const offset = this.offset(time);
    const isRepeated = this.offsets.some(([at], index) => at <= time && (time - at) * this.step < 1000 * this.offsets[index - 1]?.[1] - offset);
    const date = iso(this.moment(time)).slice(0, 19).replace("T", " ").replace(/:00$/, "");
    return isRepeated ? `${date}${offset < 0 ? "-" : "+"}${iso(Math.abs(offset)).slice(11, 16)}` : date;
  }

  span(time) {
    if (this.zero === null || time * this.step < MINUTE) return `${formatNumber(time)} ${this.unit}`;
    const halfToEven = (value) => (value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value)); // as Python rounds
    const minutes = halfToEven((time * this.step) / MINUTE);
    const hours = halfToEven(minutes / 60);
    const amounts = hours >= 24 ? { d: Math.floor(hours / 24), h: hours % 24 } : { h: Math.floor(minutes / 60), min: minutes % 60 };
    return Object.entries(amounts).filter(([, amount]) => amount).map(([unit, amount]) => `${amount} ${unit}`).join(" ");
  }

  /** The ticks between two times, for an axis of this width. The first, at `from`, is a `major` one. */
  ticks(from, to, width) {
    if (!this.hasDate(to)) {
      const rough = ((to - from) * 90) / width;
      const power = 10 ** Math.floor(Math.log10(rough));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
      const times = range(Math.ceil(from / step), Math.floor(to / step) + 1).map((count) => count * step);
      return times.map((time) => ({ time, major: true, labels: [`${formatNumber(time)} ${this.unit}`] }));
    }
    const [first, last] = [this.moment(from), this.moment(to)];
    const steps = [5 * MINUTE, 15 * MINUTE, HOUR, 2 * HOUR, 6 * HOUR, DAY];
    const step = steps.find((each) => (last - first) / each < width / 34) ?? DAY * Math.ceil((last - first) / DAY / 4000);
    const perDay = width / ((last - first) / DAY);
    const { isMajor, isMinor, minorLabel } = TICKS[perDay > 70 ? "days" : perDay > 9 ? "weeks" : "months"];
    const majorLabels = (moment, { month, year } = Clock.fields(moment)) => (perDay > 9 ? this.dayNames(moment) : [`${month} ${year}`, month]);
    const ticks = range(Math.ceil(first / step), Math.floor(last / step) + 1).flatMap((count) => {
      const moment = count * step;
      const time = (moment - this.zero - this.gained((moment - this.zero) / this.step)) / this.step;
      const fields = Clock.fields(moment);
      if (isMajor(fields)) return { time, major: true, labels: majorLabels(moment) };
      return isMinor(fields) ? { time, major: false, labels: [fields[minorLabel]] } : [];
    });
    return [{ time: from, major: true, labels: majorLabels(first) }, ...ticks];
  }
}
