// The views of a schedule, which share the chosen order: its brief, its orders and its Gantt chart.

let schedule = null;
const showSchedule = (node, plan) => (schedule ??= new Schedule(node)).show(plan);

class Schedule {
  constructor(node) {
    this.gantt = new Gantt(node);
    addGanttInput(this.gantt, (part) => holdingStill(node, () => this.chooseOrder(part)));
    byId("gantt-search").addEventListener("input", ({ target }) => this.search(target.value.trim()));
    byId("all-orders").addEventListener("change", () => this.showOrders());
    byId("plan").addEventListener("click", ({ target }) => {
      const { order, step } = target.dataset;
      if (target.hash === "#load-by-week") byId("load-by-week").open = true;
      if (step) this.gantt.goToStep(this.plan.routing[step]);
      if (order === undefined) return;
      if (!target.closest("#matches")) this.search((byId("gantt-search").value = ""));
      if (!order) return;
      this.chooseOrder(Number(order));
      this.gantt.fitOrder();
      byId("schedule").scrollIntoView();
      this.gantt.pane.focus({ preventScroll: true });
    });
  }

  show(plan) {
    this.plan = plan;
    // Python has rendered the brief, and escaped users' names in it.
    byId("brief").innerHTML = plan.brief?.tiles ?? "";
    byId("plan-tables").innerHTML = plan.brief?.tables ?? "";
    byId("orders-note").textContent = ordersNote(plan);
    this.showOrders();
    this.gantt.show(plan);
    this.chooseOrder(this.gantt.part);
  }

  showOrders() {
    byId("orders").replaceChildren(ordersTable(this.plan, byId("all-orders").checked));
  }

  /** Show an order's steps and its path, or with null none. */
  chooseOrder(part) {
    byId("steps").replaceChildren(...(part === null ? [] : stepsTable(this.plan, this.plan.orders[part])));
    this.gantt.highlight({ part });
  }

  search(text) {
    const { shop, orders } = this.plan;
    const { matches, best } = text ? findOrders(shop.parts, text) : { matches: [], best: null };
    const offer = matches.length > 1 ? namedLine(undefined, matches, "order", ["matches", "match"], (part) => orderAndProduct(orders[part])) : "";
    byId("matches").replaceChildren(text && !matches.length ? "No order or product has that name." : offer);
    this.gantt.highlight({ matches: new Set(matches) });
    this.chooseOrder(best);
    if (best !== null) this.gantt.fitOrder();
    else if (matches.length) this.gantt.view.zoom(Infinity);
  }
}

/** A text without case, accents, spaces and punctuation, and the same without leading zeros. */
function searchKeys(text) {
  const plain = String(text).normalize("NFKD").toLowerCase();
  return [plain, plain.replace(/(^|\D)0+(?=\d)/g, "$1")].map((each) => each.replace(/[^\p{L}\p{N}]/gu, "") || each.trim());
}

/**
 * All parts that match a text, and the `best` of them if the text can only mean that one. They match
 * by name or product, or failing that by the user's own columns, such as the customer.
 */
function findOrders({ names, product, own }, text) {
  const wanted = searchKeys(text);
  const contains = (field) => searchKeys(field).some((key, at) => key.includes(wanted[at]));
  const parts = range(0, names.length);
  let matches = parts.filter((part) => contains(names[part]) || contains(product[part]));
  if (!matches.length) matches = parts.filter((part) => Object.values(own[part] ?? {}).some(contains));
  const tests = [(name) => name === text, ...wanted.map((key, at) => (name) => searchKeys(name)[at] === key), () => true];
  const meant = tests.map((fits) => matches.filter((part) => fits(names[part]))).find((found) => found.length);
  return { matches, best: meant?.length === 1 ? meant[0] : null };
}
