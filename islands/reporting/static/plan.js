// One plan, unpacked. Tables for thousands of plans would not fit in the page, so it holds their
// lists (machine, inspect, start, setup) in compressed blocks, and looks the rest up in the shop.

/** The lists of the plan in this row, by name; null if the page had no room for them. */
async function listsOf(row) {
  const block = data.blocks[Math.floor(row / data.blockSize)];
  if (!block) return null;
  const lists = {};
  for (const { name, type, width, bytes } of block) {
    const stream = new Blob([bytesOf(bytes)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const values = new window[type](await new Response(stream).arrayBuffer());
    const start = (row % data.blockSize) * width;
    lists[name] = Array.from(values.subarray(start, start + width));
  }
  return lists;
}

/** An entry per operation, in shop order. `machine` is -1 where it is not made. */
function routingOf({ parts, operations, alternatives }, lists) {
  return lists.machine.map((machine, index) => {
    const part = operations.part[index];
    const first = operations.first_alternative;
    const way = range(first[index], first[index + 1]).find((row) => alternatives.machine[row] === machine);
    const made = way !== undefined;
    return {
      index,
      part,
      machine,
      name: operations.names[index],
      duration: made ? parts.quantity[part] * alternatives.time[way] : 0,
      tools: made ? alternatives.tool.slice(alternatives.first_tool[way], alternatives.first_tool[way + 1]) : [],
      inspect: lists.inspect?.[index] === 1,
      start: lists.start?.[index],
      setup: lists.setup?.[index] ?? 0,
    };
  });
}

/** The entries of a routing by machine or by part. */
function grouped(routing, key, count) {
  const groups = range(0, count).map(() => []);
  for (const step of routing) groups[step[key]]?.push(step);
  return groups;
}

const workOf = (shop, routing) => grouped(routing, "machine", shop.machines.names.length);
const loadOf = (work) => sum(work.map((step) => step.duration));

/** Draw bars with a line of this height for each machine, the first on top. */
function drawByMachine(node, shop, traces, { line = 30, labelOf = (_, name) => name, ...layout }) {
  const labels = shop.machines.names.map((name, machine) => labelOf(machine, shorten(name, 24)));
  const yaxis = {
    tickvals: range(0, labels.length),
    ticktext: labels.map(plain),
    range: [labels.length - 0.5, -0.5],
    showgrid: false,
    fixedrange: true,
  };
  const height = 84 + line * labels.length;
  return draw(node, traces, { height, barmode: "overlay", showlegend: true, yaxis, ...layout }, labels);
}

/** A mark across each machine's bar at its limit. */
function limitMarks(name, limits) {
  const marker = { symbol: "line-ns-open", size: 20, color: colour("ink"), line: { width: 2.5 } };
  const y = range(0, limits.length);
  return { type: "scatter", mode: "markers", name, x: limits, y, marker, hoverinfo: "x+name" };
}
