// Bar charts with a row for each machine: loads against capacity, and tool magazines.

/** Draw a chart with a row for each machine, the first on top. */
function drawByMachine(node, shop, traces, layout) {
  const labels = shop.machines.names.map((name) => shorten(name, 24));
  const yaxis = {
    tickvals: range(0, labels.length),
    ticktext: labels.map(escapeTags),
    range: [labels.length - 0.5, -0.5],
    showgrid: false,
    fixedrange: true,
  };
  const height = 84 + 30 * labels.length;
  return draw(node, traces, { height, barmode: "overlay", showlegend: true, yaxis, ...layout }, labels);
}

/** A mark across each machine's bar at its limit. */
function limitMarks(name, limits) {
  const marker = { symbol: "line-ns-open", size: 20, color: colour("text"), line: { width: 2.5 } };
  const y = range(0, limits.length);
  return { type: "scatter", mode: "markers", name, x: limits, y, marker, hoverinfo: "x+name" };
}

/** Each machine's load against its capacity. */
function showLoads(node, shop, routing) {
  const { names, capacity } = shop.machines;
  const loads = stepsByMachine(shop, routing).map(loadOf);
  const over = (machine) =>
    capacity[machine] !== null && loads[machine] > capacity[machine] * (1 + data.tolerance);
  const share = (machine) => (capacity[machine] ? ` · ${percent(loads[machine] / capacity[machine])}` : "");
  const bars = (name, machines, marker) => ({
    type: "bar",
    orientation: "h",
    name,
    marker,
    width: 0.66,
    y: machines,
    x: machines.map((machine) => loads[machine]),
    text: machines.map((machine) => formatNumber(loads[machine]) + share(machine)),
    insidetextanchor: "start",
    textangle: 0,
    hovertext: machines.map((machine) => `${escapeTags(names[machine])}: ${formatNumber(loads[machine])}`),
    hoverinfo: "text",
  });
  const machines = range(0, names.length);
  const traces = [
    bars("load", machines.filter((machine) => !over(machine)), { color: colour("plans") }),
    bars("load above capacity", machines.filter(over), { color: colour("chosen") }),
    limitMarks("capacity", capacity),
  ];
  return drawByMachine(node, shop, traces, {
    xaxis: { title: { text: `time, ${shop.clock.unit}` }, rangemode: "tozero", fixedrange: true },
  });
}

/** The tools in each machine's magazine against its slots. */
function showMagazines(node, shop, routing) {
  const loaded = stepsByMachine(shop, routing).flatMap((work, machine) => {
    const tools = [...new Set(work.flatMap((step) => step.tools))].sort((a, b) => a - b);
    const slots = tools.map((tool) => shop.tools.slots[tool]);
    return tools.map((tool, position) => ({
      machine,
      tool,
      name: shop.tools.names[tool],
      slots: slots[position],
      first: sum(slots.slice(0, position)),
    }));
  });
  // Plotly hides a label that does not fit, and some 70 characters fit across the chart.
  const widest = Math.max(...shop.machines.tool_slots);
  const label = ({ name, slots }) => shorten(name, Math.max(3, Math.floor((70 * slots) / widest)));
  const bars = {
    type: "bar",
    orientation: "h",
    name: "tool",
    width: 0.66,
    y: loaded.map(({ machine }) => machine),
    x: loaded.map(({ slots }) => slots),
    base: loaded.map(({ first }) => first),
    text: loaded.map((each) => escapeTags(label(each))),
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    hovertext: loaded.map(({ name, slots }) => `${escapeTags(name)}: ${counted(slots, "slot")}`),
    hoverinfo: "text",
    marker: { color: colour("tint"), line: { color: colour("plans"), width: 1 } },
  };
  return drawByMachine(node, shop, [bars, limitMarks("size of the magazine", shop.machines.tool_slots)], {
    uniformtext: { mode: "hide", minsize: 9 },
    xaxis: { title: { text: "slots" }, rangemode: "tozero", fixedrange: true },
  });
}
