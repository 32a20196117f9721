// Each part's way through the machines, with its inspections and, in a schedule, its times.

function showRouting(node, shop, routing) {
  const { names, quantity } = shop.parts;
  const routes = grouped(routing, "part", names.length);
  const made = (part) => routes[part].some((step) => step.machine >= 0);
  const parts = range(0, names.length);
  const lines = parts.filter(made).map((part) => {
    const steps = routes[part].toSorted((a, b) => a.start - b.start || a.index - b.index);
    const name = html("div", { class: "part" }, html("b", {}, names[part]), html("small", {}, `× ${figure(quantity[part])}`));
    if (steps[0].start !== undefined) name.style.borderLeft = `6px solid ${fillOf(part)}`;
    const stops = [...steps.flatMap((step) => stopsOf(shop, step)), finish(shop, part, steps)];
    return html("div", { class: "route" }, name, html("div", { class: "stops" }, stops));
  });
  const left = parts.filter((part) => !made(part)).map((part) => names[part]);
  node.replaceChildren(html("div", { class: "routes" }, lines));
  if (node.classList.toggle("long", lines.length > 50)) {
    node.prepend(html("p", { class: "hint on-screen" }, `Scroll for all ${counted(lines.length, "part")}.`));
  }
  if (left.length) node.append(html("p", { class: "hint" }, `Not in this batch: ${left.join(", ")}`));
}

function stopsOf(shop, step) {
  const title = `Operation ${step.name} takes ${figure(step.duration)}`;
  const machine = shop.machines.names[step.machine];
  const stop = html("span", { class: "stop", title }, html("small", {}, step.name), machine);
  return step.inspect ? [stop, html("span", { class: "inspection" }, "◆ inspect")] : [stop];
}

function finish(shop, part, steps) {
  if (steps[0].start === undefined) return null;
  const end = Math.max(...steps.map((step) => step.start + step.duration));
  const due = shop.parts.due[part];
  const late = due !== null && end - due > data.tolerance * end;
  const verdict = late ? ` · ${figure(end - due)} late` : due === null ? "" : ` · due ${figure(due)}`;
  return html("small", { class: late ? "finish late" : "finish" }, `done ${figure(end)}${verdict}`);
}
