// The tools in each machine's magazine against its slots.

function showMagazines(node, shop, routing) {
  const held = workOf(shop, routing).flatMap((work, machine) => {
    const tools = [...new Set(work.flatMap((step) => step.tools))].sort((a, b) => a - b);
    const slots = tools.map((tool) => shop.tools.slots[tool]);
    return tools.map((tool, place) => ({
      machine,
      tool,
      name: shop.tools.names[tool],
      slots: slots[place],
      first: sum(slots.slice(0, place)),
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
    y: held.map(({ machine }) => machine),
    x: held.map(({ slots }) => slots),
    base: held.map(({ first }) => first),
    text: held.map((each) => plain(label(each))),
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    hovertext: held.map(({ name, slots }) => `${plain(name)}: ${counted(slots, "slot")}`),
    hoverinfo: "text",
    marker: { color: colour("tint"), line: { color: colour("plans"), width: 1 } },
  };
  return drawByMachine(node, shop, [bars, limitMarks("size of the magazine", shop.machines.tool_slots)], {
    uniformtext: { mode: "hide", minsize: 9 },
    xaxis: { title: { text: "slots" }, rangemode: "tozero", fixedrange: true },
  });
}
