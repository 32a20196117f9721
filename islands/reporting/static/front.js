// The plans, the limits on them and the chosen one: what all the linked views show.
// Rows come in order of interest, so a view that cannot draw them all draws the first ones.

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

const numbersOf = (packed) => new window[packed.type](bytesOf(packed.bytes).buffer);

class Front {
  constructor({ objectives, ids, origin, origins }) {
    this.ids = numbersOf(ids);
    this.origin = numbersOf(origin);
    this.origins = origins;
    this.rows = range(0, this.ids.length);
    this.objectives = objectives.map((objective) => {
      const values = numbersOf(objective.values);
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

  /** Below 0 if the first row is the more balanced. */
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

  /** Once the limits have settled, a chosen plan that breaks them gives way to one that does not. */
  settle() {
    if (!this.within.length || this.meets(this.chosen)) return;
    this.choose(this.within.reduce((best, row) => (this.byBalance(row, best) < 0 ? row : best)));
  }

  choose(row) {
    this.chosen = row;
    for (const listener of this.listeners.choice) listener();
  }

  describe = (row) => this.objectives.map(({ label, values, format }) => `${label} ${format(values[row])}`);
}
