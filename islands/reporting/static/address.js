// Keeps the chosen plan and the limits in the page's address, so that a reload or a link finds them.
// For example: report.html#plan=31&limits.tardiness=_2000

function followAddress(front) {
  const read = () => {
    const given = new URLSearchParams(location.hash.slice(1));
    const limitsOf = (objective) => {
      const [low, high] = (given.get(`limits.${objective.name}`) ?? "").split("_").map(parseFloat);
      return [objective, Number.isFinite(low) ? low : -Infinity, Number.isFinite(high) ? high : Infinity];
    };
    front.limit(...front.objectives.map(limitsOf));
    const row = front.ids.indexOf(parseInt(given.get("plan")));
    if (row >= 0) front.choose(row);
    else front.keepChoiceWithinLimits(0);
  };
  const write = () => {
    const kept = new URLSearchParams(front.chosen ? { plan: front.ids[front.chosen] } : {});
    for (const { name, low, high } of front.objectives) {
      const ends = [low, high].map((end) => (Number.isFinite(end) ? end : "")).join("_");
      if (ends !== "_") kept.set(`limits.${name}`, ends);
    }
    try {
      history.replaceState(null, "", `#${kept}`);
    } catch {} // A page in a notebook's or a mail's frame has no address of its own.
  };
  read();
  front.on("settled", write);
  front.on("choice", write);
  // A link within the page names an element, and leaves the choice as it is.
  addEventListener("hashchange", () => (byId(location.hash.slice(1)) ? write() : read()));
}
