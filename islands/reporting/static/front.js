// The state that the linked views share: the plans, the limits on them, and the chosen plan.
// Rows come in order of priority, so a view that cannot draw them all draws the first ones.

function decodeBase64(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

const decodeArray = (encoded) => new window[encoded.type](decodeBase64(encoded.bytes).buffer);

/** Views subscribe with `on` to the events "limits" and "choice". `within` has the rows that meet the limits. */
class Front {
  constructor({ objectives, ids }) {
    this.ids = decodeArray(ids);
    this.rows = range(0, this.ids.length);
    this.objectives = objectives.map((objective) => {
      const values = decodeArray(objective.values);
      const { best, span } = objective;
      const shortfall = values.map((value) => (span ? Math.abs(value - best) / span : 0));
      const format = fixedFormat(objective.decimals);
      return { ...objective, values, shortfall, format, low: -Infinity, high: Infinity };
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
    this.chosen = 0;
    this.listeners = { limits: [], choice: [] };
  }

  on(event, listener) {
    this.listeners[event].push(listener);
  }

  /** A comparator that puts the more balanced row first: by greatest shortfall, then by their sum. */
  byBalance = (one, other) =>
    this.worstShortfall[one] - this.worstShortfall[other] ||
    this.totalShortfall[one] - this.totalShortfall[other] ||
    one - other;

  meets = (row) =>
    this.objectives.every(({ values, low, high }) => {
      const noise = data.tolerance * Math.abs(values[row]);
      return values[row] + noise >= low && values[row] - noise <= high;
    });

  /** Set limits from [objective, low, high] triples. */
  limit(...limits) {
    for (const [objective, low, high] of limits) Object.assign(objective, { low, high });
    this.within = this.rows.filter(this.meets);
    for (const listener of this.listeners.limits) listener();
  }

  /** If the chosen plan breaks the limits, choose the most balanced one that meets them. */
  keepChoiceWithinLimits() {
    if (!this.within.length || this.meets(this.chosen)) return;
    this.choose(this.within.reduce((best, row) => (this.byBalance(row, best) < 0 ? row : best)));
  }

  choose(row) {
    this.chosen = row;
    for (const listener of this.listeners.choice) listener();
  }

  describe = (row) => this.objectives.map(({ name, values, format, unit }) => `${name.replaceAll("_", " ")} ${format(values[row])} ${unit}`.trim());
}
