// The state that the linked views share: the plans, the limits on them, and the chosen plan.
// Rows come in order of priority, so a view that cannot draw them all draws the first ones.

function decodeBase64(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

const decodeArray = (encoded) => new window[encoded.type](decodeBase64(encoded.bytes).buffer);

/**
 * `within` has the rows that meet the limits. While there are none, `chosen` is null, and `lastChosen`
 * stays. `previous` is the row that was chosen before that.
 * Views subscribe with `on` to the events "limits", "choice", and "settled" when a change of limits is over.
 */
class Front {
  constructor({ objectives, ids }) {
    this.ids = decodeArray(ids);
    this.rows = range(0, this.ids.length);
    this.objectives = objectives.map((objective) => {
      const values = decodeArray(objective.values);
      const { best, span } = objective;
      const shortfall = values.map((value) => (span ? Math.abs(value - best) / span : 0));
      const format = fixedFormat(objective.decimals);
      return { ...objective, values, shortfall, format, low: -Infinity, high: Infinity, least: -Infinity, most: Infinity };
    });
    this.worstShortfall = new Float64Array(this.rows.length);
    this.totalShortfall = new Float64Array(this.rows.length);
    for (const { shortfall } of this.objectives) {
      shortfall.forEach((value, row) => {
        this.worstShortfall[row] = Math.max(this.worstShortfall[row], value);
        this.totalShortfall[row] += value;
      });
    }
    this.within = this.rows;
    this.lastChosen = 0;
    this.listeners = { limits: [], choice: [], settled: [] };
  }

  on(event, listener) {
    this.listeners[event].push(listener);
  }

  tell(event) {
    for (const listener of this.listeners[event]) listener();
  }

  /** A comparator that puts the more balanced row first: by greatest shortfall, then by their sum. */
  byBalance = (one, other) =>
    this.worstShortfall[one] - this.worstShortfall[other] ||
    this.totalShortfall[one] - this.totalShortfall[other] ||
    one - other;

  meets = (row) =>
    this.objectives.every(({ values, least, most }) => {
      const noise = data.tolerance * Math.abs(values[row]);
      return values[row] + noise >= least && values[row] - noise <= most;
    });

  /** Set limits from [objective, low, high] triples. A value that is shown as its limit meets it. */
  limit(...limits) {
    for (const [objective, low, high] of limits) {
      const rounding = (end) => (Number(end.toFixed(objective.decimals)) === end ? 10 ** -objective.decimals / 2 : 0);
      Object.assign(objective, { low, high, least: low - rounding(low), most: high + rounding(high) });
    }
    this.within = this.rows.filter(this.meets);
    this.tell("limits");
  }

  /** Choose this row if it meets the limits, or else the most balanced one that does, if any. */
  keepChoiceWithinLimits(wanted = this.lastChosen) {
    const balanced = () => this.within.reduce((best, row) => (best === null || this.byBalance(row, best) < 0 ? row : best), null);
    this.choose(this.meets(wanted) ? wanted : balanced());
    this.tell("settled");
  }

  choose(row) {
    if (row === this.chosen) return;
    if (row !== null && row !== this.lastChosen) Object.assign(this, { previous: this.lastChosen, lastChosen: row });
    this.chosen = row;
    this.tell("choice");
  }

  describe = (row) => this.objectives.map(({ label, values, format, unit }) => `${label} ${format(values[row])} ${unit}`.trim());
}
