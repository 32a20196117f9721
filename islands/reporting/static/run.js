// The entry point of a run's page, and the section that shows the chosen plan.

const VIEWS = { gantt: showGantt, loads: showLoads, magazines: showMagazines, routing: showRouting };

async function showPlan(front) {
  const row = front.chosen;
  const lists = await listsOf(row);
  if (row !== front.chosen) return;
  const id = front.ids[row];
  byId("plan-title").textContent = `Plan ${id}${row === 0 ? ", the recommended one" : ""}`;
  // The briefs were rendered with the page, where users' names were escaped.
  if (byId("brief")) byId("brief").innerHTML = data.briefs[row] ?? "";
  byId("plan-values").textContent = front.describe(row).join("  ·  ");
  for (const node of document.querySelectorAll(".plan-id")) node.textContent = id;
  byId("recommend").hidden = row === 0;
  byId("plan-missing").hidden = lists !== null;
  byId("plan-views").hidden = byId("download").disabled = lists === null;
  byId("download").onclick = () => download(`plan-${id}.csv`, planRows(data.shop, lists));
  if (lists && data.shop) {
    const routing = routingOf(data.shop, lists);
    const views = Object.entries(VIEWS).filter(([name]) => byId(name));
    await Promise.all(views.map(([name, show]) => show(byId(name), withOvertime(data.shop, lists.opened), routing)));
  } else if (lists) {
    showLists(byId("lists"), lists);
  }
  byId("plan").dataset.plan = id;
}

/** For a user's own problem the page has only the genome, so it lists the genes. */
function showLists(node, lists) {
  const entry = (value, position) =>
    html("span", { class: "step" }, html("small", {}, String(position)), formatNumber(value));
  const list = ([name, values]) =>
    html("div", {}, html("h3", {}, name), html("div", { class: "steps" }, values.map(entry)));
  node.replaceChildren(...Object.entries(lists).map(list));
}

async function start() {
  const front = new Front(data);
  if (byId("explore")) {
    new ParallelCoordinates(front);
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
  byId("brief")?.addEventListener("click", ({ target }) => {
    if (target.dataset.order) gantt.choose(Number(target.dataset.order));
  });
  byId("search").addEventListener("toggle", drawFigures, { once: true });
  front.limit();
  front.choose(0);
  await shown;
  document.body.dataset.drawn = "";
}

if (data.objectives) start();
