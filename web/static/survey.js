// Updates the directions to the next place, and shows the level while the antenna is turned.
"use strict";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

(async function guide() {
  const skipped = document.getElementById("skipped-zone");
  for (; ; await pause(3000)) {
    const card = document.getElementById("way");
    if (document.hidden) {
      card.classList.add("stale-way");
      continue;
    }
    try {
      const { response, page } = await fetchPage(card.dataset.url);
      if (response.status === 401) return location.reload();
      const fresh = page.getElementById("way");
      // The zone must not change under somebody who is about to skip it.
      if (skipped && !skipped.closest("details").open) skipped.value = fresh.dataset.zone;
      card.replaceWith(fresh);
      showOffline(false);
    } catch {
      showOffline(true);
    }
  }
})();

(function aim() {
  const LONGEST_MS = 5 * 60 * 1000;
  const button = document.getElementById("aim");
  const level = document.getElementById("level");
  if (!button) return;
  let round = 0;

  function stop(why = "") {
    round += 1;
    button.setAttribute("aria-pressed", "false");
    level.textContent = why;
    level.hidden = !why;
  }

  async function repeat() {
    const mine = (round += 1);
    const end = Date.now() + LONGEST_MS;
    button.setAttribute("aria-pressed", "true");
    level.textContent = "Reading the level";
    level.hidden = false;
    while (Date.now() < end) {
      const body = new URLSearchParams(new FormData(button.form));
      const seen = await fetch(button.dataset.url, { method: "POST", body })
        .then((response) => response.json())
        .catch(() => ({ error: "no answer from Mastwatch" }));
      if (mine !== round) return;
      if (seen.error) return stop(`No level: ${seen.error}.`);
      level.textContent = seen.text;
      await pause(200);
      if (mine !== round) return;
    }
    stop();
  }

  button.addEventListener("click", () =>
    button.getAttribute("aria-pressed") === "true" ? stop() : repeat(),
  );
  button.form.addEventListener("submit", () => stop());
})();
