// The table of the plans within the limits, a page at a time.
// A click on a heading sorts the table, and a click on a row chooses that plan.

const ROWS_PER_PAGE = 11;

function addTable(front) {
  const columnOf = ({ label, heading, values, format, sense }) => {
    const sign = sense === "max" ? -1 : 1;
    const order = (a, b) => sign * (values[a] - values[b]) || front.byBalance(a, b);
    return { label: heading ?? label, sign, order, text: (row) => format(values[row]) };
  };
  const columns = [
    { label: "plan", values: front.ids, format: String },
    ...front.objectives,
    { label: "worst shortfall", values: front.worstShortfall, format: percent },
  ].map(columnOf);
  let column = columns.at(-1);
  let reversed = false;
  let sorted = front.rows.toSorted(column.order);
  let rows = sorted;
  let page = 0;

  function sortBy(next) {
    reversed = next === column && !reversed;
    column = next;
    sorted = front.rows.toSorted(reversed ? (a, b) => column.order(b, a) : column.order);
    applyLimits();
    byId("plans").querySelector("[aria-sort] button").focus();
  }

  function applyLimits() {
    rows = sorted.filter(front.meets);
    showPage(0);
  }

  function heading(each) {
    const direction = each.sign * (reversed ? -1 : 1) > 0 ? "ascending" : "descending";
    const button = html("button", { click: () => sortBy(each) }, each.label);
    return html("th", { "aria-sort": each === column ? direction : undefined }, button);
  }

  function line(row) {
    const click = () => {
      front.choose(row);
      byId("plans").querySelector(".chosen").focus({ preventScroll: true });
    };
    const keydown = (event) => event.key === "Enter" && click();
    const attributes = { class: row === front.chosen ? "chosen" : "", tabindex: 0, click, keydown };
    return html("tr", attributes, columns.map(({ text }) => html("td", {}, text(row))));
  }

  function showPage(next) {
    page = next;
    const [first, end] = [page * ROWS_PER_PAGE, Math.min(rows.length, (page + 1) * ROWS_PER_PAGE)];
    byId("plans").replaceChildren(
      html("thead", {}, html("tr", {}, columns.map(heading))),
      html("tbody", {}, rows.slice(first, end).map(line)),
    );
    byId("page").textContent = end
      ? `${formatNumber(first + 1)}–${formatNumber(end)} of ${formatNumber(rows.length)}`
      : "No plan is within the limits";
    byId("previous").disabled = page === 0;
    byId("next").disabled = end === rows.length;
  }

  byId("previous").addEventListener("click", () => showPage(page - 1));
  byId("next").addEventListener("click", () => showPage(page + 1));
  front.on("limits", applyLimits);
  front.on("choice", () => {
    const position = rows.indexOf(front.chosen);
    showPage(position < 0 ? page : Math.floor(position / ROWS_PER_PAGE));
  });
}
