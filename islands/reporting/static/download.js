// The chosen plan as a CSV file, in the columns that `islands evaluate` reads.

/** The header and a row for each operation; without a shop, a row for each position in the genome. */
function planRows({ shop, clock, lists, routing }) {
  if (!shop) {
    const names = Object.keys(lists);
    const positions = range(0, Math.max(0, ...names.map((name) => lists[name].length)));
    const row = (position) => [position, ...names.map((name) => lists[name][position] ?? "")];
    return [["position", ...names], ...positions.map(row)];
  }
  const ranks = [];
  lists.order?.forEach((operation, position) => (ranks[operation] = position + 1));
  const overtimeOf = ({ machine, index }) =>
    shop.overtime.texts.filter((_, shift) => lists.opened[shift] && shop.overtime.machine[shift] === machine && lists.machine.indexOf(machine) === index).join(", ");
  const columns = Object.entries({
    part: (step) => shop.parts.names[step.part],
    operation: (step) => step.name,
    machine: (step) => shop.machines.names[step.machine] ?? "",
    duration: (step) => (step.machine < 0 ? "" : step.duration),
    inspect: lists.inspect && ((step) => step.inspect),
    setup_start: lists.setup_start && ((step) => clock.fileText(step.setupStart)),
    start: lists.start && ((step) => clock.fileText(step.start)),
    end: lists.start && ((step) => clock.fileText(step.end)),
    resources: lists.crew && ((step) => shop.crewTexts[step.crew]),
    vehicle: shop.vehicles && ((step) => (step.trip ? step.trip.vehicle + 1 : "")),
    trip_start: shop.vehicles && ((step) => (step.trip ? clock.fileText(step.trip.from) : "")),
    overtime: lists.opened && ((step) => overtimeOf(step)),
    order: lists.order && ((step) => ranks[step.index]),
  }).filter(([, value]) => value);
  const rows = routing.map((step) => columns.map(([, value]) => value(step)));
  return [columns.map(([name]) => name), ...rows];
}

function csvCell(value) {
  if (typeof value !== "string") return String(value);
  // A spreadsheet would run a name that begins like a formula.
  const text = /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(name, rows) {
  const lines = rows.map((row) => `${row.map(csvCell).join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
