// The views of a plan that has no times: its loads, its magazines and its routes.

/** A bar chart of each machine's load against its capacity. */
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

/** Each machine's tool magazine: how full it is, and the name and the slots of each tool in it. */
function showMagazines(node, { shop, routing }) {
  const { names, tool_slots: sizes } = shop.machines;
  const widest = Math.max(...sizes);
  const magazines = stepsByMachine(shop, routing).map((work, machine) => {
    const tools = [...new Set(work.flatMap((step) => step.tools))].sort((a, b) => a - b);
    const [slots, size] = [tools.map((tool) => shop.tools.slots[tool]), sizes[machine]];
    const piece = (tool, at) => html("span", { title: shop.tools.names[tool], style: `width: ${(100 * slots[at]) / (size || sum(slots))}%` });
    const tag = (tool, at) => html("span", { class: "step", title: counted(slots[at], "slot") }, html("span", {}, shop.tools.names[tool]), html("small", {}, ` ${formatNumber(slots[at])}`));
    return html("div", { class: "magazine" },
      html("b", {}, names[machine]),
      html("div", {}, html("div", { class: "slots", style: `width: ${size === null ? 100 : (100 * size) / widest}%` }, tools.map(piece))),
      html("small", {}, size === null ? counted(sum(slots), "slot") : `${formatNumber(sum(slots))} of ${counted(size, "slot")}`),
      html("div", { class: "steps" }, tools.map(tag)),
    );
  });
  node.replaceChildren(...magazines);
}

/** Each part's route through the machines, with its inspections. */
function showRouting(node, { shop, routing }) {
  const { names, quantity } = shop.parts;
  const routes = grouped(routing, "part", names.length);
  const made = (part) => routes[part].some((step) => step.machine >= 0);
  const parts = range(0, names.length);
  const lines = parts.filter(made).map((part) => {
    const steps = routes[part];
    const name = html("div", { class: "part" }, html("b", {}, names[part]), html("small", {}, `× ${formatNumber(quantity[part])}`));
    const tags = steps.flatMap((step) => stepTags(shop, step));
    return html("div", { class: "route" }, name, html("div", { class: "steps" }, tags));
  });
  const notMade = parts.filter((part) => !made(part)).map((part) => names[part]);
  node.replaceChildren(html("div", { class: "routes" }, lines));
  if (node.classList.toggle("long", lines.length > 50)) {
    node.prepend(html("p", { class: "hint on-screen" }, `Scroll for all ${counted(lines.length, "part")}.`));
  }
  if (notMade.length) node.append(html("p", { class: "hint" }, `Not in this batch: ${notMade.join(", ")}`));
}

function stepTags(shop, step) {
  const title = `Operation ${step.name} takes ${formatNumber(step.duration)}`;
  const was = step.was?.machine;
  const machine = shop.machines.names[step.machine];
  const tag = html("span", { class: was ? "step moved" : "step", title, "data-was": was }, html("small", {}, step.name), machine);
  return step.inspect ? [tag, html("span", { class: "inspection" }, "◆ inspect")] : [tag];
}
