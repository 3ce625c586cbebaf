"use strict";
const byId = (id) => document.getElementById(id);

if (byId("plans")) {
  const data = JSON.parse(byId("plans").textContent);
  const slider = byId("share");
  const digits = (number, count) => String(Number(number.toPrecision(count)));

  const cells = new Map();
  for (const cell of document.querySelectorAll("[data-cell]")) {
    const own = [cell.textContent, cell.style.cssText, cell.classList.contains("missed")];
    cells.set(cell.dataset.cell, { cell, own });
  }
  let changed = [];

  function putCells(others) {
    for (const name of new Set([...changed, ...Object.keys(others)])) {
      const { cell, own } = cells.get(name);
      const [text, style, isMissed] = others[name] ?? own;
      cell.textContent = text;
      cell.style.cssText = style;
      cell.classList.toggle("missed", isMissed);
      cell.classList.toggle("differs", text !== own[0]);
    }
    changed = Object.keys(others);
  }

  function put(state, place) {
    document.querySelectorAll("[data-live]").forEach((cell, k) => {
      cell.textContent = state.texts[k];
      cell.closest(".plan td")?.classList.toggle("differs", state.texts[k] !== data.states[0].texts[k]);
    });
    document.querySelectorAll("[data-bar]").forEach((b, k) => (b.style.cssText = state.bars[k]));
    document.querySelectorAll("[data-line]").forEach((l, k) => l.setAttribute("d", state.lines[k]));
    putCells(state.cells);
    byId("marks").hidden = !document.querySelector(".differs");
    byId("change").textContent = state.change;
    byId("mark").style.display = place ? "" : "none";
    if (place) {
      byId("mark").setAttribute("cx", place[0]);
      byId("mark").setAttribute("cy", place[1]);
    }
  }

  function showStep(at) {
    put(data.states[at], data.places[at - 1]);
    byId("at").textContent = at;
    byId("status").textContent = at ? `A trial: ${data.labels[at - 1]}.` : "The plan of this report.";
  }

  function showShare(at) {
    const isOwn = Math.abs(at - data.at) < 1e-12;
    const found = data.segments.findIndex(([, end]) => at <= end);
    const segment = isOwn ? data.current : found < 0 ? data.segments.length - 1 : found;
    const state = data.states[isOwn ? 0 : segment + 1];
    put(state, data.places[segment]);
    byId("at").textContent = digits(at, 6);
    // Objectives at different settings measure different things, so none is shown.
    byId("status").textContent = isOwn ? "The plan of this report." : `A trial at ${digits(at, 6)}.`;
  }

  const show = data.labels ? showStep : showShare;
  slider.addEventListener("input", () => show(slider.valueAsNumber));
  byId("back").addEventListener("click", () => show((slider.value = data.at)));
  byId("slider").hidden = false;
  show(data.at);
}
