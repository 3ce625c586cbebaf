"use strict";
const byId = (id) => document.getElementById(id);

// A closed appendix would be missing on paper.
let closed = [];
addEventListener("beforeprint", () => {
  closed = [...document.querySelectorAll("details:not([open])")];
  closed.forEach((part) => (part.open = true));
});
addEventListener("afterprint", () => closed.forEach((part) => (part.open = false)));

if (byId("plans")) {
  const data = JSON.parse(byId("plans").textContent);
  const slider = byId("share");
  const digits = (number, count) => String(Number(number.toPrecision(count)));

  function put(state, place) {
    document.querySelectorAll("[data-live]").forEach((c, k) => (c.textContent = state.texts[k]));
    document.querySelectorAll("[data-bar]").forEach((b, k) => (b.style.cssText = state.bars[k]));
    const frames = document.querySelectorAll("[data-picture]");
    state.pictures.forEach((picture, k) => (frames[k].innerHTML = picture));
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
