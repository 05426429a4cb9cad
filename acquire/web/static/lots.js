"use strict";

const decisions = document.querySelector("[data-decisions]");
const ticksIn = (part) => [...part.querySelectorAll("input[name=measurement]")];
const chosenTicks = () => ticksIn(decisions).filter((tick) => tick.checked);

function showChoice() {
  const count = chosenTicks().length;
  decisions.querySelector("[data-chosen]").textContent = `(${count} chosen)`;
  for (const all of decisions.querySelectorAll("[data-tick-all]")) {
    const ticks = ticksIn(all.closest("table"));
    all.checked = ticks.length > 0 && ticks.every((tick) => tick.checked);
    all.indeterminate = !all.checked && ticks.some((tick) => tick.checked);
  }
}

if (decisions?.querySelector("[data-chosen]")) {
  decisions.addEventListener("click", ({ target }) => {
    if ("tickAll" in target.dataset) {
      for (const tick of ticksIn(target.closest("table"))) tick.checked = target.checked;
    } else if (target.dataset.tick) {
      for (const tick of ticksIn(decisions)) tick.checked = tick.dataset.disposition === target.dataset.tick;
    }
    showChoice();
  });
  // The server takes a thousand fields at most, so a large lot's choice goes as one.
  decisions.addEventListener("formdata", ({ formData }) => {
    formData.set("measurement", formData.getAll("measurement").join(","));
  });
  showChoice();
}
