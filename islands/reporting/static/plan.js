// Decoding of one plan. Tables for thousands of plans would not fit in the page, so it holds their
// lists (machine, inspect and times) in compressed blocks, and looks the rest up in the shop.

const inflated = (base64) => new Response(new Blob([decodeBase64(base64)]).stream().pipeThrough(new DecompressionStream("deflate")));

/** All that the page knows of the plan in this row; null if it had no room for the plan's lists. */
async function planOf(row) {
  if (row >= data.detailed) return null;
  const lists = {};
  for (const { name, type, width, bytes } of data.blocks[Math.floor(row / data.blockSize)]) {
    const values = new window[type](await inflated(bytes).arrayBuffer());
    const start = (row % data.blockSize) * width;
    lists[name] = Array.from(values.subarray(start, start + width));
  }
  if (!data.shop) return { lists };
  const [shop, routing] = [withOvertime(data.shop, lists.opened), routingOf(data.shop, lists)];
  const brief = data.briefs[row] ? await inflated(data.briefs[row]).json() : null;
  return { lists, shop, routing, brief, clock: new Clock(shop.clock), orders: lists.start && ordersOf(shop, routing) };
}

/**
 * A plan's routing: a step for each operation, in shop order. `machine` is -1 where it is not made,
 * and `leader` is the first step of its furnace load.
 */
function routingOf({ operations, alternatives, crews, pins }, lists) {
  return lists.machine.map((machine, index) => {
    const part = operations.part[index];
    const first = operations.first_alternative;
    const alternative = range(first[index], first[index + 1]).filter((row) => alternatives.machine[row] === machine)[lists.crew?.[index] ?? 0];
    const made = alternative !== undefined;
    const duration = lists.duration?.[index] ?? (made ? alternatives.duration[alternative] : 0);
    const [needs, setupNeeds] = crews[made ? alternatives.crew[alternative] : 0];
    const start = lists.start?.[index];
    const end = lists.end?.[index] ?? start + duration;
    const listed = (name) => (made ? alternatives[name].slice(...alternatives[`first_${name}`].slice(alternative, alternative + 2)) : []);
    return {
      index,
      part,
      machine,
      name: operations.names[index],
      duration,
      load: made ? duration + (lists.own_setup?.[index] ?? alternatives.setup[alternative]) : 0,
      tools: listed("tool"),
      needs,
      setupNeeds: setupNeeds.filter((resource) => !needs.includes(resource)),
      trip: lists.vehicle?.[index] >= 0 ? { vehicle: lists.vehicle[index], from: lists.trip_start[index], to: lists.trip_end[index] } : null,
      crew: made ? alternatives.crew[alternative] : 0,
      leader: lists.leader?.[index] ?? index,
      pin: pins[index],
      setup: lists.setup?.[index] ?? 0,
      inspect: lists.inspect?.[index] === 1,
      setupStart: lists.setup_start?.[index] ?? start,
      setupEnd: lists.setup_end?.[index] ?? start,
      start,
      end,
      finish: lists.finish?.[index] ?? end + (made ? alternatives.wait[alternative] : 0),
    };
  });
}

/** The steps of a routing, grouped by machine or by part. */
function grouped(routing, key, count) {
  const groups = range(0, count).map(() => []);
  for (const step of routing) groups[step[key]]?.push(step);
  return groups;
}

const stepsByMachine = (shop, routing) => grouped(routing, "machine", shop.machines.names.length);
const loadOf = (work) => sum(work.map((step) => step.load));

/** The shop with each machine's `opened` optional shifts. In the others, the machine is closed. */
function withOvertime(shop, isOpened) {
  if (!isOpened) return shop;
  const { periods, machines, optional } = shop.closed;
  const own = machines.map((calendar, machine) => union([...periods[calendar], ...optional[machine].filter(([, , shift]) => !isOpened[shift])]));
  const opened = optional.map((shifts) => shifts.filter(([, , shift]) => isOpened[shift]));
  return { ...shop, closed: { ...shop.closed, opened, periods: [...periods, ...own], machines: machines.map((_, machine) => periods.length + machine) } };
}
