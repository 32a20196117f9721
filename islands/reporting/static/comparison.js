// How the chosen plan differs from another: what moves, and which orders or parts that affects.
// The other plan is a *baseline*: each operation's `machine` by name and its `start`, and each
// order's `finish`. Any of them may be null.

/** The kinds of move, which are also the classes of their marks. */
const MOVES = { moved: "on another machine", turned: "out of turn", shifted: "only at another time" };

function baselineOf({ shop, lists, orders }) {
  const machine = lists.machine.map((index) => shop.machines.names[index] ?? null);
  return { machine, start: lists.start, finish: orders?.map(({ finish }) => finish) };
}

/** Give each step that differs from the baseline a `was`, with its `machine`, `start` and kind of `move`. */
function markMoves({ shop, routing, clock, brief }, baseline) {
  // The objective `changes` counts the operations that leave their turn in today's plan.
  const changed = new Set(baseline && baseline === data.today ? brief?.changed : []);
  const least = clock.zero === null ? 1e-6 : MINUTE / 2 / clock.step;
  for (const step of routing) {
    const [machine, start] = [baseline?.machine[step.index], baseline?.start?.[step.index] ?? null];
    const holds = {
      moved: machine !== shop.machines.names[step.machine],
      turned: changed.has(step.index),
      shifted: start !== null && Math.abs(start - step.start) >= least,
    };
    const move = machine && step.machine >= 0 && Object.keys(MOVES).find((name) => holds[name]);
    step.was = move ? { machine, start, move } : null;
  }
}

/** A paragraph for each kind of difference. The plan's moves have been marked. */
function describeDifferences(plan, baseline) {
  const moves = plan.routing.filter((step) => step.was);
  const keys = Object.entries(MOVES).flatMap(([name, words]) => {
    const { length } = moves.filter(({ was }) => was.move === name);
    return length ? html("span", {}, html("i", { class: name }), `${counted(length, "operation")} ${words}`) : [];
  });
  const counts = html("p", { class: "bar keys" }, keys.length ? keys : "No operation moves.");
  const lines = plan.orders
    ? [...changedOrders(plan, baseline), counts, movesTable(plan, moves.filter(({ was }) => was.move !== "shifted"))]
    : [...changedBatch(plan, baseline), counts];
  return lines.filter(Boolean);
}

/** The table is made when it is opened, since it can have thousands of rows. */
function movesTable({ shop, clock, orders }, steps) {
  const place = (machine, start) => (start === null ? machine : `${machine}, ${clock.text(start)}`);
  const columns = [
    ["order", "text first", (step) => orderAndProduct(orders[step.part])],
    ["step", "text", stepLink],
    ["was", "text", ({ was }) => place(was.machine, was.start)],
    ["is now", "text", (step) => place(shop.machines.names[step.machine], step.start)],
  ];
  const toggle = ({ target }) => target.children[1] || target.append(tableOf(columns, steps.toSorted((a, b) => a.start - b.start)));
  return steps.length ? html("details", { id: "moves", toggle }, html("summary", {}, `List ${counted(steps.length, "change")}`)) : null;
}

/** "3 orders become late: A, B, C", or null if there are none. */
function namedLine(id, items, noun, [one, several], name) {
  const heading = html("b", {}, `${counted(items.length, noun)} ${items.length === 1 ? one : several}: `);
  const listed = (shown) => shown.map((item) => html("span", { class: "named" }, name(item)));
  return items.length ? html("p", { id }, heading, folded(items, 30, noun, listed)) : null;
}

function changedOrders({ orders, clock }, { finish }) {
  const promised = orders.filter(({ part, due }) => due !== null && (finish?.[part] ?? null) !== null);
  const changed = byLateness(promised.filter(({ part, due, late }) => late !== isLate(finish[part], due)));
  if (!changed.length) return [promised.length ? html("p", {}, "No order becomes late or punctual.") : null];
  const lateOne = (order) => [orderLink(order), html("small", {}, ` by ${clock.span(order.finish - order.due)}`)];
  return [
    namedLine("become-late", changed.filter(({ late }) => late), "order", ["becomes late", "become late"], lateOne),
    namedLine("become-punctual", changed.filter(({ late }) => !late), "order", ["becomes punctual", "become punctual"], orderLink),
  ];
}

function changedBatch({ shop, routing }, baseline) {
  const routes = grouped(routing, "part", shop.parts.names.length);
  const made = (isMade) => routes.map((steps) => steps.some(isMade));
  const [now, before] = [made((step) => step.machine >= 0), made((step) => baseline.machine[step.index])];
  const only = (one, other) => shop.parts.names.filter((_, part) => one[part] && !other[part]);
  return [
    namedLine("join", only(now, before), "part", ["joins the batch", "join the batch"], String),
    namedLine("leave", only(before, now), "part", ["leaves the batch", "leave the batch"], String),
  ];
}
