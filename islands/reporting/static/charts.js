// The look of every chart. Only Plotly's SVG traces are used: they need no WebGL, and they print.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

// Paul Tol's "light" scheme, which stays distinct with colour blindness and carries black labels.
const FILLS = [
  "#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#BBCC33", "#99DDFF", "#AAAA00",
];
const fillOf = (index) => FILLS[index % FILLS.length];

const AXIS = {
  automargin: true,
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
  margin: { l: 8, r: 16, t: 8, b: 8 },
  colorway: [colour("plans")],
  hovermode: "closest",
  showlegend: false,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  xaxis: AXIS,
  yaxis: AXIS,
};

function draw(node, traces, layout) {
  node.style.height = `${layout.height}px`;
  const config = { displayModeBar: false, responsive: true, showTips: false };
  return Plotly.react(node, traces, { template: { layout: LOOK }, ...layout }, config);
}

for (const node of document.querySelectorAll("[data-figure]")) {
  const { traces, layout } = data.figures[node.dataset.figure];
  // Charts far down the page wait, so that it opens quickly.
  setTimeout(() => draw(node, traces, layout));
}
