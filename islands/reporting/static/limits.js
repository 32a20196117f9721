// The input boxes for limits under the axes, and the count of plans within them.

function addLimits(front) {
  const boxes = front.objectives.map((objective) => {
    const [end, unlimited, words] =
      objective.sense === "max" ? ["low", -Infinity, "at least"] : ["high", Infinity, "at most"];
    const change = () => {
      const limits = { ...objective, [end]: box.value === "" ? unlimited : box.valueAsNumber };
      const crossed = limits.low > limits.high;
      if (crossed) limits[end === "low" ? "high" : "low"] = -unlimited;
      front.limit([objective, limits.low, limits.high]);
      front.keepChoiceWithinLimits();
    };
    const name = `${objective.label} ${words}`;
    const box = html("input", { type: "number", step: "any", placeholder: "any", "aria-label": name, change });
    front.on("limits", () => (box.value = Number.isFinite(objective[end]) ? objective[end] : ""));
    return html("label", {}, words, box);
  });
  byId("limits").append(...boxes);

  byId("clear").addEventListener("click", () =>
    front.limit(...front.objectives.map((objective) => [objective, -Infinity, Infinity])),
  );
  front.on("limits", () => {
    const [within, all] = [front.within.length, counted(front.rows.length, "plan")];
    const limited = front.objectives.some(({ low, high }) => [low, high].some(Number.isFinite));
    const count = limited ? `${formatNumber(within)} of ${all} within the limits` : all;
    const drawn = within > PLOT.lines ? `; the charts draw a sample of them` : "";
    byId("count").textContent = count + drawn;
    byId("clear").hidden = !limited;
  });
}
