// The theme of every chart. Only Plotly's SVG traces are used: they need no WebGL, and they print.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

// Paul Tol's "light" scheme, which stays distinct with colour blindness and carries black labels.
const FILLS = [
  "#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#BBCC33", "#99DDFF", "#AAAA00",
];
const fillOf = (index) => FILLS[index % FILLS.length];

const AXIS = {
  exponentformat: "none",
  separatethousands: true,
  gridcolor: colour("grid"),
  linecolor: colour("border"),
  zeroline: false,
  ticklabelstandoff: 4,
  title: { standoff: 8 },
};

const THEME = {
  font: { family: style.fontFamily, size: 12, color: colour("text") },
  margin: { r: 20, t: 8, b: 48, autoexpand: false },
  colorway: [colour("plans")],
  hovermode: "closest",
  showlegend: false,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  xaxis: AXIS,
  yaxis: AXIS,
};

// Plotly takes a second to load, so it comes last, after all that can be shown without it.
const plotlyLoaded = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));

const textContext = html("canvas").getContext("2d");
textContext.font = `12px ${style.fontFamily}`;
const textWidths = new Map();

/** The width of a text in pixels, at this size of the font. */
function textWidth(text, size = 12) {
  if (!textWidths.has(text)) textWidths.set(text, textContext.measureText(text).width / 12);
  return textWidths.get(text) * size;
}

/**
 * Draw or update a Plotly chart. `labels` are the longest tick labels of the y axis. They size the
 * left margin here, because Plotly's automatic margin would draw the chart twice.
 */
async function draw(node, traces, layout, labels) {
  const widest = labels.reduce((most, text) => Math.max(most, textWidth(text)), 0);
  const margin = { l: widest + (layout.yaxis?.title ? 46 : 20), t: layout.showlegend ? 32 : 8 };
  node.style.height = `${layout.height}px`;
  const config = { displayModeBar: false, responsive: true, showTips: false };
  await plotlyLoaded;
  return Plotly.react(node, traces, { template: { layout: THEME }, margin, ...layout }, config);
}

/** Draw the charts of `data.figures`, each in its own task, so that the page stays responsive. */
async function drawFigures() {
  for (const node of document.querySelectorAll("[data-figure]")) {
    const { traces, layout, labels } = data.figures[node.dataset.figure];
    await new Promise((resolve) => setTimeout(resolve));
    await draw(node, traces, layout, labels);
  }
  document.body.dataset.drawn = "figures";
}
