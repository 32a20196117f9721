// A schedule's orders: their facts, the table of them, and the table of one order's steps.

const isLate = (finish, due) => due !== null && finish - due > data.tolerance * finish;
const byLateness = (orders) => orders.toSorted((a, b) => (b.finish - (b.due ?? Infinity)) - (a.finish - (a.due ?? Infinity)) || a.part - b.part);

/** Each order's steps by time, when it is finished, and whether that is late. */
function ordersOf(shop, routing) {
  const { names, due, product } = shop.parts;
  // Order numbers mostly share their beginning, and a narrow bar has room only for the rest.
  let shared = names.length > 1 ? names[0].length : 0;
  for (const name of names) while (shared && (name.length <= shared + 1 || !name.startsWith(names[0].slice(0, shared)))) shared--;
  const wholeNumber = names[0].slice(0, shared).replace(/\d+$/, "").length;
  return grouped(routing, "part", names.length).map((steps, part) => {
    steps.sort((a, b) => a.start - b.start || a.index - b.index);
    const finish = steps.reduce((last, step) => Math.max(last, step.finish), 0);
    const short = [wholeNumber, shared].map((from) => names[part].slice(from).replace(/^[-_ ./]+(?=.)/, ""));
    return { part, steps, finish, late: isLate(finish, due[part]), due: due[part], name: names[part], product: product[part], short };
  });
}

/** A click on such a link shows the order or the step in the chart. */
const orderLink = ({ part, name }) => html("button", { class: "link", "data-order": part }, name);
const stepLink = ({ index, name }) => html("button", { class: "link", "data-step": index }, name);
const orderAndProduct = (order) => [orderLink(order), order.product ? html("small", {}, ` ${order.product}`) : null];
/** An outside step is away until its wait is over. */
const endOf = (step) => (step.machine < 0 ? step.finish : step.end);

function describeOrder(clock, { finish, due, late }) {
  const promise = due === null ? "" : `, due ${clock.text(due)}${late ? `: ${clock.span(finish - due)} late` : ""}`;
  return `Finished ${clock.text(finish)}${promise}`;
}

/** A chance is not rounded to a certainty. */
const chanceText = (chance) => percent(chance > 0 && chance < 1 ? clamp(chance, 0.01, 0.99) : chance);

/** The late orders, the latest first. With `all`, the others follow, those at most risk first. */
function ordersTable({ shop, clock, orders, brief }, all) {
  const { why, chances, sureDates } = brief ?? {};
  const late = byLateness(orders.filter((order) => order.late));
  const others = all ? byLateness(orders.filter((order) => !order.late)).sort((a, b) => (chances?.[a.part] ?? 1) - (chances?.[b.part] ?? 1)) : [];
  const { weight } = shop.parts;
  const columns = [
    [all ? "order" : "late order", "text first", orderAndProduct],
    orders.some(({ due }) => due !== null) && ["due", "", ({ due }) => (due === null ? null : clock.text(due))],
    ["finished", "", ({ finish }) => clock.text(finish)],
    late.length && ["late by", "late", ({ late, finish, due }) => (late ? clock.span(finish - due) : null)],
    late.some(({ part }) => weight[part] !== 1) && ["weight", "", ({ part }) => formatNumber(weight[part])],
    chances && ["chance on time", "", ({ part }) => (chances[part] === null ? null : chanceText(chances[part]))],
    sureDates && ["80\u202f% sure by", "", ({ part }) => clock.text(sureDates[part])],
    why && late.length && ["where its time went", "text why", ({ part }) => why[part] ?? null],
  ];
  return late.length + others.length ? tableOf(columns, [...late, ...others]) : "";
}

/** Where the table's chances come from, and which causes it lacks. */
function ordersNote({ brief, orders }) {
  const lacksCauses = orders.some(({ late, part }) => late && !brief?.why[part]);
  const notes = [
    brief?.replays && `Chances and sure dates are from ${brief.replays}.`,
    lacksCauses && "This page had no room for all causes, which the exported workbook has.",
  ];
  return notes.filter(Boolean).join(" ");
}

/** One order, and its steps. Each names the order that its machine works on before it. */
function stepsTable({ shop, clock, routing, orders }, order) {
  const queues = stepsByMachine(shop, routing);
  const follows = ({ machine, leader, start }) => {
    const earlier = (queues[machine] ?? []).filter((other) => other.leader !== leader && other.start < start);
    return earlier.length ? orderLink(orders[earlier.reduce((last, other) => (other.start > last.start ? other : last)).part]) : null;
  };
  const columns = [
    ["step", "text first", stepLink],
    ["machine", "text", (step) => shop.machines.names[step.machine] ?? "outside"],
    order.steps.some((step) => step.setup) && ["setup from", "", (step) => (step.setup ? clock.text(step.setupStart) : null)],
    ["start", "", (step) => clock.text(step.start)],
    ["end", "", (step) => clock.text(endOf(step))],
    order.steps.some((step) => peopleOf(shop, step)) && ["with", "text", (step) => peopleOf(shop, step) || null],
    ["follows", "text", follows],
  ];
  const facts = [order.product, ...Object.entries(shop.parts.own[order.part] ?? {}).map((entry) => entry.join(": "))].filter(Boolean);
  return [
    html("p", { class: "bar" },
      html("b", { id: "gantt-order" }, `${order.name}: ${describeOrder(clock, order)}.`),
      html("small", {}, facts.join(" · ")),
      html("button", { class: "button last", "data-order": "" }, "Close"),
    ),
    folded(order.steps, 10, "step", (steps) => tableOf(columns, steps)),
  ];
}

const peopleOf = (shop, step) => [...step.needs, ...(step.setup ? step.setupNeeds : [])].map((resource) => shop.resources[resource]).join(", ");

/** The lines that describe a step in the chart. */
function describeStep({ shop, clock, orders }, step) {
  const order = orders[step.part];
  const where = shop.machines.names[step.machine] ?? "outside";
  const lots = step.lots.map(({ part }) => orders[part].name);
  return [
    `${order.name}${order.product ? ` (${order.product})` : ""}, operation ${step.name}`,
    `${counted(shop.quantities[step.index], "unit")} · ${where}${step.pin ? ` · ${step.pin}` : ""}`,
    lots.length > 1 && `A load of ${counted(lots.length, "lot")}: ${[...new Set(lots)].join(", ")}`,
    step.setup && `Setup of ${clock.span(step.setup)} from ${clock.text(step.setupStart)}`,
    `${clock.text(step.start)} to ${clock.text(endOf(step))}`,
    step.was && `Was on ${step.was.machine}${step.was.start === null ? "" : ` from ${clock.text(step.was.start)}`}`,
    step.trip && `Brought by vehicle ${step.trip.vehicle + 1} from ${clock.text(step.trip.from)}`,
    peopleOf(shop, step) && `With ${peopleOf(shop, step)}`,
    describeOrder(clock, order),
  ].filter(Boolean);
}
