// A bar chart of each machine's load against its capacity.

function showLoads(node, { shop, routing }) {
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
  const limitMark = { symbol: "line-ns-open", size: 20, color: colour("text"), line: { width: 2.5 } };
  const traces = [
    bars("load", machines.filter((machine) => !over(machine)), { color: colour("plans") }),
    bars("overload", machines.filter(over), { color: colour("chosen") }),
    { type: "scatter", mode: "markers", name: "capacity", x: capacity, y: machines, marker: limitMark, hoverinfo: "x+name" },
  ];
  const labels = names.map((name) => shorten(name, 24));
  const layout = {
    height: 84 + 30 * names.length,
    barmode: "overlay",
    showlegend: true,
    xaxis: { title: { text: `time, ${shop.clock.unit}` }, rangemode: "tozero", fixedrange: true },
    yaxis: { tickvals: machines, ticktext: labels.map(escapeTags), range: [names.length - 0.5, -0.5], showgrid: false, fixedrange: true },
  };
  return draw(node, traces, layout, labels);
}
