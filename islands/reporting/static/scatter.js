// A scatter plot of two objectives. A click chooses a plan, and a dragged box sets limits.

// The most plans that are drawn, within the limits and outside them.
const DOTS = { within: 900, outside: 400 };

function addScatter(front) {
  const node = byId("scatter");
  const menus = [byId("x-objective"), byId("y-objective")];
  const axes = () => menus.map((menu) => front.objectives[menu.value]);
  const initial = mostConflictingPair(front);
  if (front.objectives[initial[1]].name === "changes") initial.reverse(); // They are what is spent.
  let pending = null;
  let listening = false;

  function dots(rows, marker, hoverinfo) {
    const [x, y] = axes().map(({ values }) => rows.map((row) => values[row]));
    const lines = (row) => [`Plan ${front.ids[row]}`, ...front.describe(row)].map(escapeTags);
    const hovertext = hoverinfo === "skip" ? undefined : rows.map((row) => lines(row).join("<br>"));
    return { type: "scatter", mode: "markers", x, y, customdata: rows, hovertext, hoverinfo, marker };
  }

  async function show() {
    const outside = front.rows.slice(0, DOTS.outside).filter((row) => !front.meets(row));
    const within = [...new Set([...front.within.slice(0, DOTS.within), ...nonDominatedIn2D(front, axes())])];
    const few = within.length < 100;
    const ring = { color: "white", width: 1.5 };
    const traces = [
      dots(outside, { color: colour("faint"), size: 5 }, "skip"),
      dots(within, { color: colour("plans"), size: few ? 9 : 5, opacity: few ? 0.9 : 0.5 }, "text"),
      dots(front.chosen === null ? [] : [front.chosen], { color: colour("chosen"), size: 15, symbol: "diamond", line: ring }, "text"),
    ];
    const [xaxis, yaxis] = axes().map(fullRangeAxis);
    const { best, worst, format } = axes()[1];
    // Under a finger, a drag must scroll the page.
    const dragmode = matchMedia("(pointer: coarse)").matches ? false : "select";
    const layout = { height: 372, xaxis, yaxis, dragmode, selections: [] };
    await draw(node, traces, layout, [best, worst].map((end) => `${format(end)}0`));
    if (listening) return;
    listening = true;
    node.on("plotly_click", ({ points }) => front.choose(points[0].customdata));
    node.on("plotly_selected", (selection) => selection?.range && limitTo(selection.range));
  }

  function limitTo({ x, y }) {
    const limitsOf = (objective, ends) => {
      const [low, high] = ends.map((end) => Number(end.toFixed(objective.decimals))).sort((a, b) => a - b);
      const { best, worst } = objective;
      return [objective, low < Math.min(best, worst) ? -Infinity : low, high > Math.max(best, worst) ? Infinity : high];
    };
    front.limit(limitsOf(axes()[0], x), limitsOf(axes()[1], y));
    front.keepChoiceWithinLimits();
  }

  // Redrawing at every step of a drag along an axis would make the drag lag.
  function showSoon() {
    clearTimeout(pending);
    pending = setTimeout(show, listening ? 60 : 0);
  }

  menus.forEach((menu, position) => {
    menu.append(...front.objectives.map(({ label }, value) => html("option", { value }, label)));
    menu.value = initial[position];
    menu.addEventListener("change", show);
  });
  front.on("limits", showSoon);
  front.on("choice", showSoon);
}

/** The positions of the two objectives whose shortfalls have the most negative covariance. */
function mostConflictingPair(front) {
  const sample = front.rows.slice(0, DOTS.within);
  const centred = front.objectives.map(({ shortfall }) => {
    const mean = sum(sample.map((row) => shortfall[row])) / sample.length;
    return sample.map((row) => shortfall[row] - mean);
  });
  const covariance = ([one, other]) => sum(centred[one].map((value, at) => value * centred[other][at]));
  const pairs = centred.flatMap((_, one) => range(one + 1, centred.length).map((other) => [one, other]));
  return pairs.reduce((best, pair) => (covariance(pair) < covariance(best) ? pair : best));
}

/** An axis over the whole front, so that limits do not rescale the picture. */
function fullRangeAxis({ heading, sense, best, worst, span }) {
  const margin = span / 25 || 1;
  return {
    title: { text: `${escapeTags(heading)}, ${sense === "max" ? "more" : "less"} is better` },
    range: [Math.min(best, worst) - margin, Math.max(best, worst) + margin],
  };
}

/** The non-dominated plans in two objectives, at most one per strip. A sample alone would miss them. */
function nonDominatedIn2D(front, [x, y]) {
  const STRIPS = 250;
  const lowest = new Array(STRIPS + 1);
  for (const row of front.within) {
    const strip = Math.round(x.shortfall[row] * STRIPS);
    if (!(y.shortfall[lowest[strip]] <= y.shortfall[row])) lowest[strip] = row;
  }
  const rows = [];
  lowest.forEach((row) => {
    if (!rows.length || y.shortfall[row] < y.shortfall[rows.at(-1)]) rows.push(row);
  });
  return rows;
}
