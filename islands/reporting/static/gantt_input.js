// Works the Gantt chart by its buttons, the mouse, fingers and the keyboard.

/** How near to a bar a pointer must be, and how far it may slip in a click, in pixels. */
const REACH = { mouse: 2, touch: 14 };

/** `chooseOrder` is called with the part of a bar that is clicked, or with null. */
function addGanttInput(gantt, chooseOrder) {
  const move = (share) => (gantt.read(null), gantt.view.move(share));
  const actions = {
    earlier: () => move(-0.5),
    later: () => move(0.5),
    in: () => gantt.zoom(0.5),
    out: () => gantt.zoom(2),
    all: () => gantt.zoom(Infinity),
  };
  for (const [name, action] of Object.entries(actions)) byId(`gantt-${name}`).addEventListener("click", action);
  for (const id of ["gantt-view", "gantt-shrink"]) byId(id).addEventListener("change", () => gantt.arrange());
  addPointers(gantt, chooseOrder);
  addKeys(gantt, actions, chooseOrder);
}

/** One pointer drags, and two pinch. A tap or a resting mouse reads a bar. */
function addPointers(gantt, chooseOrder) {
  const { chart, view } = gantt;
  const pressed = new Map();
  let isDrag = false;
  const reachOf = ({ pointerType }) => REACH[pointerType] ?? REACH.touch;
  const xOf = ({ clientX }) => clientX - chart.getBoundingClientRect().left;
  const placeOf = (event) => gantt.placeAt(xOf(event), event.clientY - chart.getBoundingClientRect().top, reachOf(event));

  function drag(event) {
    const [from, to] = [pressed.get(event.pointerId), xOf(event)];
    if (!(isDrag ||= Math.abs(to - from) > reachOf(event))) return;
    gantt.read(null);
    pressed.set(event.pointerId, to);
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    if (other === undefined) view.move((from - to) / view.width);
    else view.zoom(Math.max(Math.abs(from - other), 20) / Math.max(Math.abs(to - other), 20), other);
  }

  populate(chart, {
    pointerdown: (event) => {
      if (event.button) return;
      chart.setPointerCapture(event.pointerId);
      isDrag = pressed.set(event.pointerId, xOf(event)).size > 1;
    },
    pointermove: (event) => (pressed.has(event.pointerId) ? drag(event) : gantt.read(placeOf(event))),
    pointerup: (event) => {
      if (!pressed.delete(event.pointerId) || isDrag) return;
      gantt.read(placeOf(event));
      chooseOrder(gantt.cursor?.bar.step.part ?? null);
    },
    pointercancel: (event) => pressed.delete(event.pointerId),
    pointerleave: (event) => event.pointerType === "mouse" && gantt.read(null),
  }, []);
  chart.addEventListener("wheel", (event) => {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
    if (event.ctrlKey || event.metaKey) view.zoom(event.deltaY > 0 ? 1.25 : 0.8, xOf(event));
    else if (sideways) view.move(sideways / view.width);
    else return;
    event.preventDefault();
  }, { passive: false });
}

/** The arrows go from bar to bar, and the window follows. */
function addKeys(gantt, actions, chooseOrder) {
  const { view } = gantt;

  /** The first bar in view, of the chosen order if there is one. */
  function firstInView() {
    const places = gantt.rows.flatMap((row) => row.bars.filter(({ from, to }) => view.shows(from, to)).map((bar) => ({ row, bar })));
    return places.find(({ bar }) => bar.step.part === gantt.part) ?? places[0] ?? gantt.placeOf(gantt.plan.routing[0]);
  }

  const go = (next) => () => gantt.goTo(gantt.cursor ? next(gantt.cursor) : firstInView());
  const along = (step) => go(({ row, bar }) => ({ row, bar: row.bars[clamp(row.bars.indexOf(bar) + step, 0, row.bars.length - 1)] }));
  const across = (step) => go(({ row, bar }) => {
    const rows = gantt.rows.filter(({ bars }) => bars.length);
    const [next, time] = [rows[rows.indexOf(row) + step], (bar.from + bar.to) / 2];
    return next && { row: next, bar: leastBy(next.bars, ({ from, to }) => Math.max(from - time, time - to)) };
  });
  const keys = {
    ArrowLeft: along(-1),
    ArrowRight: along(1),
    Home: along(-Infinity),
    End: along(Infinity),
    ArrowUp: across(-1),
    ArrowDown: across(1),
    "Shift+ArrowLeft": actions.earlier,
    "Shift+ArrowRight": actions.later,
    PageUp: actions.earlier,
    PageDown: actions.later,
    "+": actions.in,
    "=": actions.in,
    "-": actions.out,
    0: actions.all,
    Enter: () => gantt.cursor && chooseOrder(gantt.cursor.bar.step.part),
    Escape: () => (gantt.read(null), chooseOrder(null)),
  };
  gantt.pane.addEventListener("keydown", (event) => {
    const action = (event.shiftKey && keys[`Shift+${event.key}`]) || keys[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
