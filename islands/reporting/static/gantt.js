// The Gantt chart: a row for each machine, with its operations, setups, late parts and utilisation.

function showGantt(node, shop, routing) {
  const makespan = routing.reduce((end, step) => Math.max(end, step.finish), 0);
  const work = stepsByMachine(shop, routing);
  const partName = (step) => escapeTags(shop.parts.names[step.part]);
  const title = (step) => `${partName(step)}, operation ${escapeTags(step.name)}`;
  const bars = (steps, start, length, label) => ({
    type: "bar",
    orientation: "h",
    width: 0.72,
    y: steps.map((step) => step.machine),
    base: steps.map(start),
    x: steps.map(length),
    hovertext: steps.map(
      (step) => `${label(step)}<br>${formatNumber(start(step))} to ${formatNumber(start(step) + length(step))}`,
    ),
    hoverinfo: "text",
  });
  // Fitting a label is slow, and a narrow bar has no room for one anyway.
  const wide = (step) => routing.length < 300 || step.duration > makespan / 50;
  const inside = routing.filter((step) => step.machine >= 0);
  const operations = {
    ...bars(inside, (step) => step.start, (step) => step.end - step.start, title),
    showlegend: false,
    text: inside.map((step) => (wide(step) ? `${partName(step)}·${escapeTags(step.name)}` : "")),
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    textfont: { color: colour("text"), size: 11 },
    marker: { color: inside.map((step) => fillOf(step.part)), line: { color: "white", width: 1 } },
  };
  const withSetup = routing.filter((step) => step.setupEnd > step.setupStart);
  const setups = {
    ...bars(withSetup, (step) => step.setupStart, (step) => step.setupEnd - step.setupStart, (step) => `Setup for ${title(step)}`),
    name: "setup",
    marker: { color: "white", pattern: { shape: "/", size: 5, fgcolor: colour("muted"), solidity: 0.4 } },
  };
  const endOf = (step) => step.finish;
  const dueOf = (step) => shop.parts.due[step.part] ?? Infinity;
  const overdue = grouped(routing, "part", shop.parts.names.length)
    .map((steps) => steps.reduce((last, step) => (endOf(step) >= endOf(last) ? step : last)))
    .filter((step) => endOf(step) > dueOf(step) * (1 + data.tolerance));
  const late = {
    type: "scatter",
    mode: "markers",
    name: "a part is finished late",
    x: overdue.map(endOf),
    y: overdue.map((step) => step.machine),
    hovertext: overdue.map((step) => `${partName(step)}: due ${formatNumber(dueOf(step))}, finished ${formatNumber(endOf(step))}`),
    hoverinfo: "text",
    marker: { symbol: "triangle-left", size: 12, color: colour("text"), line: { color: "white", width: 1 } },
  };
  const end = { type: "line", x0: makespan, x1: makespan, y0: 0, y1: 1, yref: "paper" };
  const labelOf = (machine, name) => {
    const plant = shop.machines.plant[machine];
    const utilisation = percent(loadOf(work[machine]) / (makespan || 1));
    return `${name}${plant ? ` (${shorten(plant, 12)})` : ""} · ${utilisation}`;
  };
  return drawByMachine(node, shop, [operations, setups, late], {
    rowHeight: 34,
    labelOf,
    showlegend: withSetup.length + overdue.length > 0,
    uniformtext: { mode: "hide", minsize: 9 },
    shapes: [{ ...end, line: { color: colour("text"), width: 1, dash: "dot" } }],
    xaxis: { title: { text: `time; all is done at ${formatNumber(makespan)}` }, range: [0, makespan * 1.01 || 1] },
  });
}
