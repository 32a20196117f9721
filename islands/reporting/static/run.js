// The entry point of a run's page, and the section that shows the chosen plan.

const VIEWS = { gantt: showSchedule, loads: showLoads, magazines: showMagazines, routing: showRouting };
/** The most plans that the menu beside a schedule offers. */
const MENU_PLANS = 100;

/** Show the chosen plan, and how it differs from the baseline that the reader has picked. */
async function showPlan(front) {
  const [row, against] = [front.chosen, byId("baseline").value];
  byId("plan").classList.toggle("withdrawn", row === null);
  byId("download").disabled = true;
  if (row === null) return delete byId("plan").dataset.plan;
  const baselineRow = { recommended: 0, previous: front.previous }[against];
  const [plan, other] = await Promise.all([planOf(row), baselineRow === row || baselineRow === undefined ? null : planOf(baselineRow)]);
  if (row !== front.chosen || against !== byId("baseline").value) return;
  const baseline = against === "today" ? data.today : other?.shop && baselineOf(other);
  let drawn;
  holdingStill(document.querySelector("#explore:is(:hover, :focus-within)"), () => {
    showHeading(front, plan);
    drawn = plan && showViews(plan, baseline);
  });
  await drawn;
  byId("plan").dataset.plan = front.ids[row];
}

function showHeading(front, plan) {
  const [row, id] = [front.chosen, front.ids[front.chosen]];
  byId("plan-title").textContent = `Plan ${id}${row === 0 ? ", the recommended one" : ""}`;
  byId("plan-values").textContent = front.describe(row).join("  ·  ");
  for (const node of document.querySelectorAll(".plan-id")) node.textContent = id;
  byId("recommend").hidden = row === 0;
  byId("plan-missing").hidden = plan !== null;
  byId("plan-views").hidden = byId("download").disabled = plan === null;
  byId("download").onclick = () => download(`plan-${id}.csv`, planRows(plan));
  byId("comparison").hidden = !plan?.shop || (!data.today && row === 0 && front.previous === undefined);
  const previous = byId("baseline").querySelector("[value=previous]");
  previous.hidden = previous.disabled = front.previous === undefined;
  if (!previous.hidden) previous.textContent = `plan ${front.ids[front.previous]}, shown before`;
}

function showViews(plan, baseline) {
  if (!plan.shop) return showLists(byId("lists"), plan.lists);
  markMoves(plan, baseline);
  byId("differences").replaceChildren(...(baseline ? describeDifferences(plan, baseline) : []));
  const views = Object.entries(VIEWS).filter(([name]) => byId(name));
  return Promise.all(views.map(([name, show]) => show(byId(name), plan)));
}

/** For a user's own problem the page has only the genome, so it lists the genes. */
function showLists(node, lists) {
  const entry = (value, position) =>
    html("span", { class: "step" }, html("small", {}, String(position)), formatNumber(value));
  const list = ([name, values]) =>
    html("div", {}, html("h3", {}, name), html("div", { class: "steps" }, values.map(entry)));
  node.replaceChildren(...Object.entries(lists).map(list));
}

/** A schedule stands far above the trade-offs, so it has a menu of the plans within the limits. */
function addPlanMenu(front, menu) {
  const [{ shortfall }] = front.objectives;
  const fill = () => {
    const rows = [...new Set([front.lastChosen, ...front.within.slice(0, MENU_PLANS).filter((row) => row < data.detailed)])].sort((a, b) => shortfall[a] - shortfall[b] || a - b);
    menu.replaceChildren(...rows.map((value) => html("option", { value }, `Plan ${front.ids[value]}: ${front.describe(value).join(" · ")}`)));
    menu.value = front.lastChosen;
  };
  menu.addEventListener("change", () => front.choose(Number(menu.value)));
  front.on("choice", fill);
  front.on("settled", fill);
}

async function start() {
  const front = new Front(data);
  if (byId("explore")) {
    new ParallelCoordinates(front);
    addLimits(front);
    addScatter(front);
    addTable(front);
  }
  if (byId("plan-menu")) addPlanMenu(front, byId("plan-menu"));
  let shown = null;
  front.on("choice", () => (shown = showPlan(front)));
  byId("baseline").addEventListener("change", () => showPlan(front));
  for (const link of document.querySelectorAll("[data-choose]")) {
    link.addEventListener("click", async () => {
      front.choose(front.ids.indexOf(Number(link.dataset.choose)));
      await shown;
      byId("plan").scrollIntoView({ behavior: "smooth" });
    });
  }
  byId("search").addEventListener("toggle", drawFigures, { once: true });
  followAddress(front);
  await shown;
  document.body.dataset.drawn = "";
}

/**
 * Keep the chosen plan and the limits in the page's address, so that a reload or a link finds them.
 * For example: report.html#plan=31&limits.tardiness=_2000
 */
function followAddress(front) {
  const read = () => {
    const given = new URLSearchParams(location.hash.slice(1));
    const limitsOf = (objective) => {
      const [low, high] = (given.get(`limits.${objective.name}`) ?? "").split("_").map(parseFloat);
      return [objective, Number.isFinite(low) ? low : -Infinity, Number.isFinite(high) ? high : Infinity];
    };
    front.limit(...front.objectives.map(limitsOf));
    const row = front.ids.indexOf(parseInt(given.get("plan")));
    if (row >= 0) front.choose(row);
    else front.keepChoiceWithinLimits(0);
  };
  const write = () => {
    const kept = new URLSearchParams(front.chosen ? { plan: front.ids[front.chosen] } : {});
    for (const { name, low, high } of front.objectives) {
      const ends = [low, high].map((end) => (Number.isFinite(end) ? end : "")).join("_");
      if (ends !== "_") kept.set(`limits.${name}`, ends);
    }
    try {
      history.replaceState(null, "", `#${kept}`);
    } catch {} // A page in a notebook's or a mail's frame has no address of its own.
  };
  read();
  front.on("settled", write);
  front.on("choice", write);
  // A link within the page names an element, and leaves the choice as it is.
  addEventListener("hashchange", () => (byId(location.hash.slice(1)) ? write() : read()));
}

if (data.objectives) start();
