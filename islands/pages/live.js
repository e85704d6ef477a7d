// Asks server.py for news every second, and puts each new part in its place.
"use strict";

(() => {
  const EVERY_MS = 1000;
  const known = {};
  let held = false;  // an update would take a slider or a plot from under the pointer
  addEventListener("pointerdown", (event) => { held = event.button === 0 && !event.target.closest("select"); }, true);
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => { held = false; });

  // Plots that exist already are moved into the new part, so that they keep their zoom.
  function replace(place, html) {
    const part = Object.assign(document.createElement("template"), { innerHTML: html }).content;
    const opened = [...place.querySelectorAll("details")].map((details) => details.open);
    part.querySelectorAll("details").forEach((details, i) => { details.open = opened[i] ?? false; });
    for (const old of place.querySelectorAll(".plot, .solid")) {
      const fresh = part.getElementById(old.id);
      if (fresh) fresh.replaceWith(old); else Plotly.purge(old);
    }
    place.replaceChildren(part);
    return Plots.draw(place);
  }

  function sayThatNobodyAnswers() {
    const text = "islands watch no longer answers, so this page stands still. The run may go on.";
    const line = Object.assign(document.createElement("p"), { className: "state silent", textContent: text });
    document.querySelector("[data-part=state]").replaceChildren(line);
  }

  async function update() {
    const news = await fetch(`news?${new URLSearchParams(known)}`).then((answer) => answer.json()).catch(() => null);
    if (!news) return sayThatNobodyAnswers();
    for (const [name, [version, html]] of Object.entries(news)) {
      const place = document.querySelector(`[data-part=${name}]`);
      if (held && name !== "state") continue;
      known[name] = version;
      await replace(place, html);
    }
  }

  async function follow() {
    try {
      if (!document.hidden || !known.state) await update();
    } finally {
      setTimeout(follow, EVERY_MS);
    }
  }

  follow();
})();
