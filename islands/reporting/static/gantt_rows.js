// What the Gantt chart shows of a plan: its rows by machine or by order, and each order's facts.
// A row has a `label`, the `closed` periods behind it, and `bars` that each belong to a step.

/** Each order's steps by time, when it is finished, and whether that is late. */
function ordersOf(shop, routing) {
  const { names, due } = shop.parts;
  // Order numbers mostly share their beginning, and a narrow bar has room only for the rest.
  let shared = names.length > 1 ? names[0].length : 0;
  for (const name of names) while (shared && (name.length <= shared + 1 || !name.startsWith(names[0].slice(0, shared)))) shared--;
  const wholeNumber = names[0].slice(0, shared).replace(/\d+$/, "").length;
  return grouped(routing, "part", names.length).map((steps, part) => {
    steps.sort((a, b) => a.start - b.start || a.index - b.index);
    const finish = steps.reduce((last, step) => Math.max(last, step.finish), 0);
    const late = due[part] !== null && finish - due[part] > data.tolerance * finish;
    const short = [wholeNumber, shared].map((from) => names[part].slice(from));
    return { part, steps, finish, late, due: due[part], name: names[part], short };
  });
}

const barOf = (step, labels) => ({ step, labels, from: step.setupStart, start: step.start, to: step.end });

function rowsByMachine(shop, routing, orders, makespan) {
  const labelsOf = ({ part, name }) => [`${orders[part].name} · ${name}`, orders[part].name, ...orders[part].short];
  const openTime = (closed) => makespan - sum(closed.map(([from, to]) => Math.max(0, Math.min(to, makespan) - from)));
  const machines = stepsByMachine(shop, routing).map((steps, machine) => {
    const closed = shop.closed.periods[shop.closed.machines[machine]];
    const plant = shop.machines.plant[machine];
    return {
      label: shop.machines.names[machine] + (plant ? ` (${plant})` : ""),
      aside: percent(sum(steps.map((step) => step.duration + step.setup * !step.sharesLoad)) / (openTime(closed) || 1)),
      closed,
      bars: steps.map((step) => barOf(step, step.sharesLoad ? [] : labelsOf(step))),
    };
  });
  const plainBar = (step, from, to) => ({ step, labels: labelsOf(step), from, start: from, to, pauses: [] });
  const vehicles = range(0, shop.vehicles).map((vehicle) => {
    const bars = routing.filter(({ trip }) => trip?.vehicle === vehicle).map((step) => plainBar(step, step.trip.from, step.trip.to));
    return { label: `vehicle ${vehicle + 1}`, thin: true, closed: [], bars };
  });
  const resources = shop.resources.flatMap((name, resource) => {
    const holds = routing.flatMap((step) => {
      if (step.needs.includes(resource)) return [barOf(step, labelsOf(step))];
      const inSetup = step.setupNeeds.includes(resource) && step.setup > 0;
      return inSetup ? [{ ...barOf(step, labelsOf(step)), start: step.setupStart, to: step.setupEnd }] : [];
    });
    shop.holds.resource.forEach((held, at) => {
      const [first, last] = [routing[shop.holds.first[at]], routing[shop.holds.last[at]]];
      if (held === resource) holds.push(plainBar(last, first?.setupStart ?? 0, last.end));
    });
    const closed = shop.closed.periods[shop.closed.resources[resource]];
    return lanesOf(holds).map((bars, lane, lanes) => ({ label: lanes.length > 1 ? `${name} ${lane + 1}` : name, thin: true, closed, bars }));
  });
  const outside = routing.filter((step) => step.machine < 0).map((step) => ({ ...barOf(step, labelsOf(step)), to: step.finish }));
  const away = lanesOf(outside).slice(0, 12).map((bars, lane) => ({ label: lane ? "" : "outside", thin: true, closed: [], bars }));
  return [...machines, ...vehicles, ...resources, ...away];
}

function rowsByOrder(shop, orders) {
  const barsOf = (order) =>
    order.steps.map((step) => {
      const machine = shop.machines.names[step.machine] ?? "outside";
      const bar = barOf(step, [`${step.name} · ${machine}`, machine, step.name]);
      return step.machine < 0 ? { ...bar, to: step.finish } : bar;
    });
  const byDue = orders.toSorted((a, b) => (a.due ?? Infinity) - (b.due ?? Infinity) || a.part - b.part);
  const closed = shop.closed.everything;
  return byDue.map((order) => ({ label: order.name, aside: order.late ? "late" : "", order, thin: true, closed, bars: barsOf(order) }));
}

/** Give each step the `pauses` in which its machine, or what it needs then, is closed. */
function addPauses(shop, routing) {
  const { periods, machines, resources } = shop.closed;
  const known = new Map();
  const closedWithin = (from, to, machine, needs) => {
    const calendars = [machines[machine], ...needs.map((resource) => resources[resource])];
    const key = calendars.join();
    if (!known.has(key)) known.set(key, union(calendars.flatMap((calendar) => periods[calendar])));
    return without([[from, to]], without([[from, to]], known.get(key)));
  };
  for (const step of routing) {
    const { machine, needs, setupNeeds, setupStart, setupEnd, end } = step;
    step.pauses = machine < 0 ? [] : [...closedWithin(setupStart, setupEnd, machine, [...needs, ...setupNeeds]), ...closedWithin(setupEnd, end, machine, needs)];
  }
}

/** The longer periods in which some machine is closed, and none is at work. */
function standstills(shop, routing, makespan) {
  const closed = shop.closed.machines.map((calendar) => shop.closed.periods[calendar]);
  const atWork = union(routing.flatMap((step) => (step.machine < 0 ? [] : without([[step.setupStart, step.end]], step.pauses))));
  return without(union([...new Set(closed)].flat()), atWork).filter(([from, to]) => to - from > makespan / 200);
}

/** The bars in as few lanes as let none overlap. */
function lanesOf(bars) {
  const lanes = [];
  for (const bar of bars.sort((a, b) => a.from - b.from)) {
    const free = lanes.find((lane) => lane.at(-1).to <= bar.from * (1 + data.tolerance));
    if (free) free.push(bar);
    else lanes.push([bar]);
  }
  return lanes;
}

/** The lines of a step's tooltip. */
function describeStep(shop, clock, step, order) {
  const product = shop.parts.product[step.part];
  const where = shop.machines.names[step.machine] ?? "outside";
  const holds = [...step.needs, ...(step.setup ? step.setupNeeds : [])].map((resource) => shop.resources[resource]);
  return [
    `${order.name}${product ? ` (${product})` : ""}, operation ${step.name}`,
    `${formatNumber(shop.quantities[step.index])} units · ${where}${step.pin ? ` · ${step.pin}` : ""}`,
    step.setup ? `Setup of ${clock.span(step.setup)} from ${clock.text(step.setupStart)}` : null,
    `${clock.text(step.start)} to ${clock.text(step.machine < 0 ? step.finish : step.end)}`,
    step.trip ? `Brought by vehicle ${step.trip.vehicle + 1} from ${clock.text(step.trip.from)}` : null,
    holds.length ? `With ${holds.join(", ")}` : null,
    describeOrder(clock, order),
  ].filter(Boolean);
}

function describeOrder(clock, { finish, due, late }) {
  const promise = due === null ? "" : `, due ${clock.text(due)}${late ? `: ${clock.span(finish - due)} late` : ""}`;
  return `Finished ${clock.text(finish)}${promise}`;
}
