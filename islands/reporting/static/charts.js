// The look of every chart. Only Plotly's SVG traces are used: they need no WebGL, and they print.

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
  linecolor: colour("rule"),
  zeroline: false,
  ticklabelstandoff: 4,
  title: { standoff: 8 },
};

const LOOK = {
  font: { family: style.fontFamily, size: 12, color: colour("ink") },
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

const ruler = html("canvas").getContext("2d");
ruler.font = `12px ${style.fontFamily}`;

/** `labels` are the longest texts beside the upright axis. Plotly would draw twice to fit them. */
async function draw(node, traces, layout, labels) {
  const widest = labels.reduce((most, text) => Math.max(most, ruler.measureText(text).width), 0);
  const margin = { l: widest + (layout.yaxis?.title ? 46 : 20), t: layout.showlegend ? 32 : 8 };
  node.style.height = `${layout.height}px`;
  const config = { displayModeBar: false, responsive: true, showTips: false };
  await plotlyLoaded;
  return Plotly.react(node, traces, { template: { layout: LOOK }, margin, ...layout }, config);
}

/** Draw the charts that came ready-made, one to a task, so that the page answers in between. */
async function drawFigures() {
  for (const node of document.querySelectorAll("[data-figure]")) {
    const { traces, layout, labels } = data.figures[node.dataset.figure];
    await new Promise((resolve) => setTimeout(resolve));
    await draw(node, traces, layout, labels);
  }
  document.body.dataset.drawn = "";
}
