// Each machine's tool magazine: how full it is, and the name and the slots of each tool in it.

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
