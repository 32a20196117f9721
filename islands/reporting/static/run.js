// The chosen plan, and the start of the page.

const VIEWS = { gantt: showGantt, loads: showLoads, magazines: showMagazines, routing: showRouting };

async function showPlan(front) {
  const row = front.chosen;
  const lists = await listsOf(row);
  if (row !== front.chosen) return;
  const id = front.ids[row];
  const [island, algorithm] = front.origins[front.origin[row]];
  byId("plan-title").textContent = `Plan ${id}${row === 0 ? ", the recommended one" : ""}`;
  byId("plan-origin").textContent = island < 0 ? "" : `found by ${algorithm} on island ${island}`;
  byId("plan-values").textContent = front.describe(row).join("  ·  ");
  for (const place of document.querySelectorAll(".plan-id")) place.textContent = id;
  byId("recommend").hidden = row === 0;
  byId("plan-missing").hidden = lists !== null;
  byId("plan-views").hidden = byId("download").disabled = lists === null;
  byId("download").onclick = () => download(`plan-${id}.csv`, planRows(data.shop, lists));
  if (lists && data.shop) {
    const routing = routingOf(data.shop, lists);
    const views = Object.entries(VIEWS).filter(([name]) => byId(name));
    await Promise.all(views.map(([name, show]) => show(byId(name), data.shop, routing)));
  } else if (lists) {
    showLists(byId("lists"), lists);
  }
  byId("plan").dataset.plan = id;
}

/** Of a user's own problem, all that the page knows is the genome. */
function showLists(node, lists) {
  const entry = (value, position) =>
    html("span", { class: "stop" }, html("small", {}, String(position)), figure(value));
  const list = ([name, values]) =>
    html("div", {}, html("h3", {}, name), html("div", { class: "stops" }, values.map(entry)));
  node.replaceChildren(...Object.entries(lists).map(list));
}

async function start() {
  const front = new Front(data);
  if (byId("explore")) {
    new Parallel(front);
    addLimits(front);
    addScatter(front);
    addTable(front);
  }
  let shown = null;
  front.on("choice", () => (shown = showPlan(front)));
  for (const link of document.querySelectorAll("[data-choose]")) {
    link.addEventListener("click", () => {
      front.choose(front.ids.indexOf(Number(link.dataset.choose)));
      byId("plan").scrollIntoView({ behavior: "smooth", block: "nearest" });
    });
  }
  front.limit();
  front.choose(0);
  await shown;
  drawFigures();
}

if (data.objectives) start();
