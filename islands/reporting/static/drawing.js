// Shapes as SVG. All boxes of one class become one path, so that ten thousand are drawn quickly.

/** Collects shapes by class, cut off at the chart's sides. The class `fill-3` has the colour FILLS[3]. */
class Drawing {
  static LAYERS = ["closed", "overtime", "grid", "rule", "setup", "fill", "paused", "overdue", "shifted", "turned", "moved", "pin", "path", "due"];
  static MAX_TEXTS = 900;

  constructor(left, right) {
    Object.assign(this, { left, right, paths: new Map(), texts: [] });
  }

  add(name, shape) {
    if (!this.paths.has(name)) this.paths.set(name, []);
    this.paths.get(name).push(shape);
  }

  box(name, from, to, top, height) {
    const [left, right] = [Math.max(from, this.left), Math.min(to, this.right)];
    if (right > left) this.add(name, `M${left.toFixed(1)} ${top}H${right.toFixed(1)}v${height}H${left.toFixed(1)}z`);
  }

  mark(name, x, shape, top) {
    if (x >= this.left && x <= this.right) this.add(name, `M${x.toFixed(1)} ${top}${shape}`);
  }

  text(name, x, y, text, transform) {
    this.texts.push(svg("text", { class: name, x, y, transform }, text));
  }

  /** The longest of the labels that fits a bar, upright if only that does. */
  label(name, labels, from, to, top, height) {
    const [left, right] = [Math.max(from, this.left), Math.min(to, this.right)];
    if (right - left < 7 || this.texts.length > Drawing.MAX_TEXTS) return;
    const [x, y] = [(left + right) / 2, top + height / 2];
    const fitting = (room) => labels.find((text) => textWidth(text, 10.5) + 2 <= room);
    const [level, upright] = [fitting(right - left), fitting(height)];
    if (level) this.text(name, x, y, level);
    else if (upright) this.text(`${name} upright`, x, y, upright, `rotate(-90 ${x} ${y})`);
  }

  nodes() {
    const layer = ([name]) => Drawing.LAYERS.findIndex((each) => name.startsWith(each));
    const paths = [...this.paths].sort((a, b) => layer(a) - layer(b));
    const fillOfClass = (name) => (name.startsWith("fill-") ? FILLS[parseInt(name.slice(5))] : undefined);
    return [...paths.map(([name, shapes]) => svg("path", { class: name, fill: fillOfClass(name), d: shapes.join("") })), ...this.texts];
  }
}

/** A name within a width. It is cut in the middle, since its end tells "Setter 1" from "Setter 2". */
function fitted(name, width, size) {
  const letters = Math.floor((name.length * width) / textWidth(name, size));
  return letters < name.length ? shorten(name.slice(0, -2), Math.max(letters - 3, 2)) + name.slice(-2) : name;
}
