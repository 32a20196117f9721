// The Gantt chart's rows. A row is a `heading`, or has a `label`, the `closed` and `overtime` periods
// behind it, and `bars` that each belong to a step.

const ROWS = {
  machine: (plan) => [...machineRows(plan), ...resourceRows(plan), ...outsideRows(plan)],
  resource: resourceRows,
  order: orderRows,
};

/** `stripe` is a lot's place in its furnace load, and how many lots that has. */
const barOf = (step, labels, stripe = [0, 1]) => ({ step, labels, stripe, from: step.setupStart, start: step.start, to: endOf(step) });
const labelsOf = (orders, { part, name }) => [`${orders[part].name} · ${name}`, orders[part].name, ...orders[part].short];
const underHeading = (heading, rows) => (rows.length ? [{ heading, thin: true, bars: [] }, ...rows] : []);

function machineRows({ shop, routing, orders, brief }) {
  const loadBar = (step) => {
    const { lots } = step;
    if (lots.length === 1) return barOf(step, labelsOf(orders, step));
    const owners = [...new Set(lots.map(({ part }) => orders[part]))];
    const [names, short, count] = [owners.map(({ name }) => name).join(", "), owners.map(({ short }) => short[0]).join(", "), counted(lots.length, "lot")];
    return barOf(step, [`${names} · ${count}`, names, short, count], [lots.indexOf(step), lots.length]);
  };
  return stepsByMachine(shop, routing).map((steps, machine) => {
    const plant = shop.machines.plant[machine];
    return {
      label: shop.machines.names[machine] + (plant ? ` (${plant})` : ""),
      aside: brief ? percent(brief.busy[machine]) : "",
      closed: shop.closed.periods[shop.closed.machines[machine]],
      overtime: shop.closed.opened?.[machine],
      bars: steps.map(loadBar),
    };
  });
}

/** A row for each vehicle, and for each unit of a resource as the printed lists number them. */
function resourceRows({ shop, routing, orders, lists }) {
  const plainBar = (step, from, to) => ({ ...barOf(step, labelsOf(orders, step)), from, start: from, to });
  const vehicles = range(0, shop.vehicles).map((vehicle) => {
    const bars = routing.filter(({ trip }) => trip?.vehicle === vehicle).map((step) => plainBar(step, step.trip.from, step.trip.to));
    return { label: `vehicle ${vehicle + 1}`, thin: true, bars };
  });
  const booked = shop.resources.map(() => []);
  lists.booked_resource?.forEach((resource, at) => {
    if (resource < 0) return;
    const bar = plainBar(routing[lists.booked_operation[at]], lists.booked_from[at], lists.booked_to[at]);
    (booked[resource][lists.booked_unit[at]] ??= []).push(bar);
  });
  const resources = booked.flatMap((units, resource) => {
    const closed = shop.closed.periods[shop.closed.resources[resource]];
    const labelOf = (unit) => shop.resources[resource] + (shop.units[resource] > 1 ? ` ${unit + 1}` : "");
    // One who attends several machines at once has a row for each.
    return units.flatMap((bars, unit) => lanesOf(bars).map((lane) => ({ label: labelOf(unit), thin: true, closed, bars: lane })));
  });
  return [...underHeading("Vehicles", vehicles), ...underHeading("People and fixtures", resources)];
}

function outsideRows({ routing, orders }) {
  const bars = routing.filter((step) => step.machine < 0).map((step) => barOf(step, labelsOf(orders, step)));
  return underHeading("Outside", lanesOf(bars).map((bars) => ({ label: "", thin: true, bars })));
}

function orderRows({ shop, orders }) {
  const barsOf = (order) =>
    order.steps.map((step) => {
      const machine = shop.machines.names[step.machine] ?? "outside";
      return barOf(step, [`${step.name} · ${machine}`, machine, step.name]);
    });
  const byDue = orders.toSorted((a, b) => (a.due ?? Infinity) - (b.due ?? Infinity) || a.part - b.part);
  const closed = shop.closed.everything;
  return byDue.map((order) => ({ label: order.name, aside: order.late ? "late" : "", order, thin: true, closed, bars: barsOf(order) }));
}

/** Give each step the `lots` of its furnace load. Elsewhere it is the only one. */
function addLots({ routing }) {
  const loads = grouped(routing, "leader", routing.length);
  for (const step of routing) step.lots = loads[step.leader];
}

/** Give each step the `pauses` in which its machine, or what it needs then, is closed. */
function addPauses({ shop, routing }) {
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
function standstills({ shop, routing }, makespan) {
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
