// The input boxes for limits under the axes, and the count of plans within them.

const LIMIT_ENDS = [["low", -Infinity, "at least"], ["high", Infinity, "at most"]];

function addLimits(front) {
  const boxesOf = (objective) => html("div", {}, LIMIT_ENDS.map((end) => limitBox(front, objective, ...end)));
  byId("limits").append(...front.objectives.map(boxesOf));
  for (const button of document.querySelectorAll(".clear-limits")) {
    button.addEventListener("click", () => {
      front.limit(...front.objectives.map((objective) => [objective, -Infinity, Infinity]));
      front.keepChoiceWithinLimits();
    });
  }
  front.on("limits", () => {
    const [within, all] = [front.within.length, counted(front.rows.length, "plan")];
    const limited = front.objectives.some(({ low, high }) => [low, high].some(Number.isFinite));
    const count = limited ? `${formatNumber(within)} of ${all} within the limits` : all;
    const drawn = within > PLOT.lines ? `; the charts draw a sample of them` : "";
    byId("count").textContent = count + drawn;
    byId("clear").disabled = !limited;
  });
}

/** A limit holds as it is typed. Were it set on leaving the box, a click's target would be redrawn under it. */
function limitBox(front, objective, end, unlimited, words) {
  const fault = html("small", { class: "late", role: "alert" });
  let [typing, choiceBefore] = [false, 0];
  const show = () => {
    box.value = Number.isFinite(objective[end]) ? exactNumber(objective[end]) : "";
    box.ariaInvalid = fault.textContent = null;
  };
  const input = () => {
    const value = box.value.trim() ? typedNumber(box.value, objective) : unlimited;
    const limits = { ...objective, [end]: value ?? unlimited };
    box.ariaInvalid = value === null;
    fault.textContent = value === null ? "not a number" : "";
    typing = true;
    front.limit([objective, limits.low, limits.high]);
    typing = false;
    front.keepChoiceWithinLimits(choiceBefore);
  };
  const box = html("input", {
    inputmode: Math.min(objective.best, objective.worst) < 0 ? "text" : "decimal",
    placeholder: "any",
    autocomplete: "off",
    "aria-label": `${objective.label} ${words}`,
    focus: () => (choiceBefore = front.lastChosen),
    input,
    change: () => box.ariaInvalid === "true" || show(),
  });
  front.on("limits", () => typing || show());
  return html("label", {}, html("span", {}, words), box, fault);
}

/**
 * A number with a decimal point or comma, and perhaps thousands and the unit; null if it is none.
 * "1,980" can be read both ways, and means thousands unless that is far beyond the objective's values.
 */
function typedNumber(text, { best, worst, unit }) {
  const bare = text.replace(/[\s'’<]/g, "").replace("−", "-").replace(new RegExp(`${unit}$`), "");
  const readings = [
    /^[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[-+]?\d+)?$/i.test(bare) && bare.replaceAll(",", ""),
    /^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[-+]?\d+)?$/i.test(bare) && bare.replaceAll(".", "").replace(",", "."),
  ].filter(Boolean).map(Number).filter(Number.isFinite);
  const [smaller, larger = smaller] = readings.sort((a, b) => Math.abs(a) - Math.abs(b));
  return (Math.abs(larger) <= 10 * Math.max(Math.abs(best), Math.abs(worst)) ? larger : smaller) ?? null;
}
