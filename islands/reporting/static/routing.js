// Each part's route through the machines, with its inspections.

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
