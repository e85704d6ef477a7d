// Asks server.py for news every second, and puts each new part in its place.
"use strict";

(() => {
  const EVERY_MS = 1000;
  const known = {};
  let held = false;  // an update would take a slider or a plot from under the pointer
  addEventListener("pointerdown", (event) => { held = event.button === 0 && !event.target.closest("select"); }, true);
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => { held = false; });

  // What scripts have drawn, and what the reader has opened or chosen, is no part of an update.
  const DRAWN = ".plot, .solid, .sliders", CHOSEN = ["open", "hidden", "class", "aria-busy"];

  // Changes `old` into `fresh` in place, so that the focus, open menus and zooms stay.
  function morph(old, fresh) {
    const olds = [...old.childNodes];
    [...fresh.childNodes].forEach((node, i) => {
      const same = olds[i]?.nodeName === node.nodeName && olds[i].id === node.id
        && olds[i].classList?.[0] === node.classList?.[0]
        && (!node.matches?.(".state") || olds[i].className === node.className);
      if (!olds[i]) old.append(node);
      else if (!same) discard(olds[i], node);
      else if (node.nodeType === Node.TEXT_NODE) { if (olds[i].data !== node.data) olds[i].data = node.data; }
      else if (!node.matches(DRAWN)) {
        for (const { name } of [...olds[i].attributes]) if (name.startsWith("data-") && !node.hasAttribute(name)) olds[i].removeAttribute(name);
        for (const { name, value } of node.attributes) if (!CHOSEN.includes(name)) olds[i].setAttribute(name, value);
        morph(olds[i], node);
      }
      olds[i] = null;
    });
    for (const left of olds) if (left) discard(left);
  }

  function discard(node, ...replacements) {
    node.querySelectorAll?.(".plot, .solid").forEach((plot) => Plotly.purge(plot));
    node.replaceWith(...replacements);
  }

  function replace(place, html) {
    morph(place, Object.assign(document.createElement("template"), { innerHTML: html }).content);
  }

  // The heading changes only when another run has taken the folder.
  function startAfresh() {
    for (const place of document.querySelectorAll("[data-part]")) [...place.childNodes].forEach((node) => discard(node));
    for (const name of Object.keys(known)) delete known[name];
    Plots.forget();
  }

  function sayThatNobodyAnswers() {
    const text = "islands watch no longer answers, so this page stands still. The run may go on.";
    const line = Object.assign(document.createElement("p"), { className: "state silent", textContent: text });
    document.querySelector("[data-part=state]").replaceChildren(line);
  }

  async function update() {
    const news = await fetch(`news?${new URLSearchParams(known)}`).then((answer) => answer.json()).catch(() => null);
    if (!news) return sayThatNobodyAnswers();
    if (news.heading && known.heading) {
      startAfresh();
      return update();
    }
    // All parts change before any is drawn, so that the table and the pattern show one design.
    const places = Object.entries(news).filter(([name]) => !held || name === "state").map(([name, [version, html]]) => {
      const place = document.querySelector(`[data-part=${name}]`);
      known[name] = version;
      replace(place, html);
      return place;
    });
    document.title = document.querySelector("h1")?.textContent ?? document.title;
    for (const place of places) await Plots.draw(place);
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
