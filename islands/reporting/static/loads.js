// Each machine's load against its capacity.

function showLoads(node, shop, routing) {
  const { names, capacity } = shop.machines;
  const loads = workOf(shop, routing).map(loadOf);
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
    text: machines.map((machine) => figure(loads[machine]) + share(machine)),
    insidetextanchor: "start",
    textangle: 0,
    hovertext: machines.map((machine) => `${plain(names[machine])}: ${figure(loads[machine])}`),
    hoverinfo: "text",
  });
  const machines = range(0, names.length);
  const traces = [
    bars("load", machines.filter((machine) => !over(machine)), { color: colour("plans") }),
    bars("load above capacity", machines.filter(over), { color: colour("chosen") }),
    limitMarks("capacity", capacity),
  ];
  return drawByMachine(node, shop, traces, {
    xaxis: { title: { text: "time" }, rangemode: "tozero", fixedrange: true },
  });
}
