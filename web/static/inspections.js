// Stores a draft of unsaved entries, and shows the 100 V/m stop warning during typing.
"use strict";

const entries = document.getElementById("entries");
const controls = entries ? [...entries.querySelectorAll("fieldset [name]")] : [];

function typed() {
  return Object.fromEntries(controls.map((each) => [each.name, each.value.trim()]));
}

// A draft survives a lost connection, an expired session and a closed tab. It is restored only
// if the saved entries have not changed since, so it cannot undo a later save.
function storeDraft() {
  const key = `mastwatch ${new URL(entries.action).pathname}`;
  const saved = JSON.stringify(typed());
  const draft = JSON.parse(localStorage.getItem(key));
  if (draft?.over === saved && JSON.stringify(draft.typed) !== saved) {
    for (const each of controls) {
      each.value = draft.typed[each.name] ?? "";
      if (each.value) each.closest("details")?.setAttribute("open", "");
    }
    document.getElementById("restored").hidden = false;
    document.querySelector(".banner.pass")?.remove();
  } else {
    localStorage.removeItem(key);
  }
  entries.addEventListener("input", () => {
    localStorage.setItem(key, JSON.stringify({ over: saved, typed: typed() }));
  });
}

// Only a warning: the verdict is the server's, and a stop that it has shown stays.
function warnOfStrongField() {
  const stop = document.getElementById("stop");
  if (!stop.hidden) return;
  const number = (name) => parseFloat(entries.elements[name].value.replace(",", "."));

  function update() {
    const correction = (number("antenna_factor_db") || 0) + (number("cable_loss_db") || 0);
    const volts = (name) => 10 ** ((number(name) + correction - 120) / 20) || 0;
    const fields = [];
    for (let point = 1; entries.elements[`probe_v_m_${point}`]; point++) {
      const axes = ["x", "y", "z"].map((axis) => volts(`${axis}_dbuv_${point}`));
      fields.push(number(`probe_v_m_${point}`), Math.hypot(...axes));
    }
    stop.hidden = !fields.some((field) => field > 100);
  }

  entries.addEventListener("input", update);
  update();
}

if (entries) {
  try {
    if (!("unsaved" in entries.dataset)) storeDraft();
  } catch {
    // The browser allows no storage. Saving still works.
  }
  if (entries.dataset.section === "exposure") warnOfStrongField();
}

document.querySelector("[data-most-bytes]")?.addEventListener("change", ({ target }) => {
  const tooLarge = target.files[0]?.size > target.dataset.mostBytes;
  target.setCustomValidity(tooLarge ? "This file is too large: choose a smaller one." : "");
  target.reportValidity();
});
