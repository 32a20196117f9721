// The page's data, builders of HTML and SVG elements, and number formats.
// Users' names reach the page only through these functions, which treat them as text.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

/** Set a node's attributes and append its children. A function is added as an event listener. */
function populate(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  populate(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  populate(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * A table of [heading, class, cell] columns, where `cell` gives a row's content. Columns that are
 * false are left out. On a phone each row becomes a block, in which the cells have their headings.
 * A cell of the class `why` has a line of its own.
 */
function tableOf(columns, rows) {
  columns = columns.filter(Boolean);
  const line = (row) => html("tr", {}, columns.map(([heading, name, cell]) => html("td", { class: name, "data-heading": heading }, cell(row))));
  const headings = columns.map(([heading, name]) => html("th", { class: name }, heading));
  return html("table", { class: "stacked", style: `--columns: ${columns.filter(([, name]) => !name.includes("why")).length}` }, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows.map(line)));
}

/** The nodes that `build` makes of the first items, and if there are many more, a button for all. */
function folded(items, first, noun, build) {
  if (items.length <= 1.5 * first) return html("span", {}, build(items));
  const more = html("button", { class: "link", click: () => node.replaceChildren(html("span", {}, build(items))) }, `Show all ${counted(items.length, noun)}`);
  const node = html("span", {}, build(items.slice(0, first)), more);
  return node;
}

/** Make a change above a node, and scroll so that the node stays where it is on the screen. */
function holdingStill(node, change) {
  const before = node?.getBoundingClientRect().top;
  change();
  if (node) scrollBy(0, node.getBoundingClientRect().top - before);
}

/** Escape text for Plotly, which interprets tags in labels. */
const escapeTags = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

const LARGE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 2 });
const SMALL = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 4 });
const formatNumber = (value) =>
  (Math.abs(value) >= 100 ? LARGE : SMALL).format(Math.round(value * 1e12) / 1e12 + 0);

const exactNumber = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 15 });

/** A formatter with fixed decimals. A positive value that would round to 0 is shown as "< …". */
function fixedFormat(decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const { format } = new Intl.NumberFormat("en-US", { ...digits, signDisplay: "negative" });
  const least = 10 ** -decimals;
  return (value) => (value > 1e-12 && value < least / 2 ? `<\u202f${format(least)}` : format(value));
}

const percent = (share) => `${Math.round(100 * share)}\u202f%`;
const counted = (count, noun) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
const range = (start, end) => Array.from({ length: end - start }, (_, step) => start + step);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const leastBy = (items, key) => items.reduce((least, item) => (key(item) < key(least) ? item : least), items[0]);
const sum = (values) => values.reduce((total, value) => total + value, 0);

// Printing scales the page as it is laid out on the screen, so that no chart has to be redrawn.
const PAPER_WIDTH = 1030;
new ResizeObserver(([{ target }]) => {
  if (matchMedia("print").matches) return;
  target.style.setProperty("--screen-width", `${target.offsetWidth}px`);
  target.style.setProperty("--paper-zoom", Math.min(1, PAPER_WIDTH / target.offsetWidth));
}).observe(document.querySelector("main"));
