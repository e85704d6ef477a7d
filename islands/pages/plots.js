// Draws the plots that plots.py describes, and runs each beam's sliders and 3-D pattern.
"use strict";

const Plots = (() => {
  const CONFIG = {
    responsive: true, displaylogo: false, showSendToCloud: false, doubleClick: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "resetScale2d"],
    // Plotly's own reset fixes the ranges, and a live chart would then stop following its run.
    modeBarButtonsToAdd: [{ name: "reset", title: "Reset axes", icon: Plotly.Icons.home, click: resetZoom }],
  };
  const SLICE_MS = 12, MOST_SOLID_SIDE = 160;
  const PAN = 0.1, ZOOM = 1.25, TURN = Math.PI / 18, NARROW_PIXELS = 480, LABEL_PIXELS = 15;
  const AXES = ["xaxis", "yaxis"], TOUCH = matchMedia("(pointer: coarse)").matches;
  const DESIGNED = "#b8b8b8", STEERED = "#d55e00", LIMIT = "#c1272d", OUTLINE = "#56e9d5";
  // What the reader chose outlasts each update of a live page.
  const chosen = { beam: 0, point: null, sliders: new Map() };

  const pause = () => new Promise((resolve) => setTimeout(resolve));
  const dataOf = (element) => JSON.parse(element.querySelector(":scope > script").textContent);
  const rowsOf = (values, width) => Array.from({ length: values.length / width },
    (_, row) => values.subarray(row * width, (row + 1) * width));

  function make(name, properties, ...children) {
    const element = Object.assign(document.createElement(name), properties);
    element.append(...children);
    return element;
  }

  // Each place's last plot, and the ranges that the reader has zoomed it to.
  const shown = new WeakMap();

  function resetZoom(place) {
    shown.get(place).zoom = {};
    return paint(place, shown.get(place).plot);
  }

  function moveCamera(place, [right, up, closer]) {
    const { x, y, z } = place.layout.scene.camera?.eye ?? { x: 1.25, y: 1.25, z: 1.25 };
    const radius = Math.hypot(x, y, z) / ZOOM ** closer, around = Math.atan2(y, x) + TURN * right;
    const height = Math.min(Math.max(Math.atan2(z, Math.hypot(x, y)) + TURN * up, -1.5), 1.5);
    const flat = radius * Math.cos(height);
    const eye = { x: flat * Math.cos(around), y: flat * Math.sin(around), z: radius * Math.sin(height) };
    return Plotly.relayout(place, { "scene.camera.eye": eye });
  }

  function moveAxes(place, [right, up, closer]) {
    const ranges = AXES.map((axis, i) => {
      const [low, high] = place.layout[axis].range, half = (high - low) / 2 / ZOOM ** closer;
      const middle = (low + high) / 2 + PAN * (high - low) * [right, up][i];
      return [`${axis}.range`, [middle - half, middle + half]];
    });
    return Plotly.relayout(place, Object.fromEntries(ranges));
  }

  const MOVES = {
    ArrowRight: [1, 0, 0], ArrowLeft: [-1, 0, 0], ArrowUp: [0, 1, 0], ArrowDown: [0, -1, 0],
    "+": [0, 0, 1], "=": [0, 0, 1], "-": [0, 0, -1],
  };

  // A click chooses the nearest point at that x; of two in one place, that of the front.
  function choosePoint({ points: [{ x, y }] }) {
    const select = document.querySelector("#point"), TIE = 1e-3;
    const apart = ({ dataset }) => Math.abs(dataset.y - y) + ("dominated" in dataset ? TIE : 0);
    const there = [...select?.options ?? []].filter(({ dataset }) => +dataset.x === x);
    if (!there.length) return;
    select.value = there.reduce((nearest, option) => apart(option) < apart(nearest) ? option : nearest).value;
    select.onchange();
  }

  function chosenPointMark() {
    const place = document.querySelector("#point")?.selectedOptions[0]?.dataset;
    return place ? [ring(+place.x, +place.y, "chosen", "#000000")] : [];
  }

  function ring(x, y, name, color) {
    const marker = { symbol: "circle-open", size: 16, color, line: { width: 2 } };
    return { x: [x], y: [y], mode: "markers", marker, name, showlegend: true, hoverinfo: "skip" };
  }

  // Leaves out each element's number that would be printed over an earlier one, until a zoom parts them.
  function spaceLabels(place) {
    const at = place.data.findIndex((trace) => trace.mode === "text");
    if (at < 0) return undefined;
    const { x, y } = place._fullData[at], { xaxis, yaxis } = place._fullLayout, taken = [];
    const text = Array.from(x, (_, n) => {
      const spot = [xaxis.l2p(x[n]), yaxis.l2p(y[n])];
      if (taken.some((other) => other.every((pixel, axis) => Math.abs(pixel - spot[axis]) < LABEL_PIXELS))) return "";
      taken.push(spot);
      return `${n + 1}<br> `;
    });
    return Plotly.restyle(place, { text: [text] }, at);
  }

  function listen(place) {
    if (place.id.startsWith("front-")) place.on("plotly_click", choosePoint);
    place.on("plotly_doubleclick", () => resetZoom(place));
    place.on("plotly_relayout", (change) => {
      for (const axis of AXES.filter((name) => Object.keys(change).some((key) => key.startsWith(name)))) {
        shown.get(place).zoom[axis] = [...place.layout[axis].range];
      }
      spaceLabels(place);
    });
    place.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in MOVES || event.key === "0")) return;
      event.preventDefault();
      if (event.key === "0") resetZoom(place);
      else (place.layout.scene ? moveCamera : moveAxes)(place, MOVES[event.key]);
    });
  }

  async function paint(place, plot) {
    const first = !shown.has(place), zoom = shown.get(place)?.zoom ?? {};
    shown.set(place, { plot, zoom });
    const data = place.id.startsWith("front-") ? [...plot.data, ...chosenPointMark()] : plot.data;
    const layout = structuredClone(plot.layout), narrow = place.clientWidth < NARROW_PIXELS;
    for (const axis of AXES.filter((name) => layout[name])) {
      if (zoom[axis]) layout[axis].range = [...zoom[axis]];
      if (narrow) Object.assign(layout[axis], { nticks: 5, minorloglabels: "none" });
    }
    const title = layout.title?.text, toolbar = 28;  // pixels, above the title
    await Plotly.react(place, data, {
      font: { family: "system-ui, sans-serif", size: narrow ? 11 : 12, color: "#1c1c1c" },
      margin: { l: 50, r: 10, t: toolbar + (title ? 22 : 0), b: 36 },
      legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", tracegroupgap: 0, uirevision: "kept" },
      showlegend: [...data, ...layout.shapes ?? []].some((item) => item.showlegend),
      hoverlabel: { namelength: -1 },
      ...layout.scene ? { uirevision: "kept" } : {},
      ...TOUCH || narrow ? { dragmode: false } : {},  // a swipe scrolls; the toolbar still zooms
      ...layout,
      title: { text: title, font: { size: narrow ? 12 : 14 }, yref: "paper", y: 1, yanchor: "bottom", pad: { b: 6 } },
    }, layout.scene ? { ...CONFIG, modeBarButtonsToAdd: [] } : CONFIG);
    await spaceLabels(place);
    if (first) listen(place);
  }

  // Runs a generator in slices. Gives undefined if `wanted` turns false on the way.
  async function finished(steps, wanted) {
    for (let since = performance.now(); ;) {
      const { done, value } = steps.next();
      if (done) return value;
      if (performance.now() - since < SLICE_MS) continue;
      await pause();
      if (!wanted()) return undefined;
      since = performance.now();
    }
  }

  // The masks that follow a beam, round the one that is steered to these angles.
  function followingMasks(model, [first, second]) {
    return model.masks.filter((mask) => !mask.points).flatMap((mask, n) => {
      const shared = { mode: "lines", name: "mask", legendgroup: "mask", showlegend: !n, meta: "following" };
      if (model.cut) {
        const y = Array.from(model.angles, (angle) => Steering.levelAt(mask, Math.abs((angle - first + 540) % 360 - 180)) ?? NaN);
        return [{ ...shared, x: model.angles, y, line: { color: LIMIT, width: 2.5 } }];
      }
      return [mask.from, mask.to].map((offset, i) => {
        const [x, y] = Steering.ringAbout(first, second, offset);
        return { ...shared, x, y, showlegend: !n && !i, line: { color: OUTLINE, width: 1.3 } };
      });
    });
  }

  function marginMark(model, indices, levels) {
    const least = Steering.leastMargin(model, indices, levels);
    if (!least) return [];
    const named = (place) => `least margin ${least.margin.toFixed(2)} dB, at ${place}`;
    if (model.cut) {
      const angle = model.angles[least.point];
      return [ring(angle, levels[least.point], named(`${angle.toFixed(1)}°`), LIMIT)];
    }
    const [u, v, w] = model.directions.subarray(3 * least.point, 3 * least.point + 3);
    const [theta, phi] = [Math.acos(w), Math.atan2(v, u)].map((angle) => ((angle * 180 / Math.PI + 360) % 360).toFixed(1));
    return [ring(u, v, named(`θ = ${theta}°, φ = ${phi}°`), LIMIT)];
  }

  // The design's own plot with the steered pattern in it, and the limits as they hold for that.
  function steeredPlot(plot, model, levels, indices) {
    const top = levels.reduce((highest, level) => level > highest ? level : highest, 0);
    const angles = indices.map((index, i) => model.choices[i][index]), [angle] = angles;
    const fixed = plot.data.filter((trace) => trace.meta === "fixed_bound");
    const limits = [...fixed, ...followingMasks(model, angles), ...marginMark(model, indices, levels)];
    if (!model.cut) {
      const step = 2 / (model.side - 1);
      plot.data = [{ ...plot.data[0], z: rowsOf(levels, model.side), dx: step, dy: step, zmax: top }, ...limits];
      return plot;
    }
    plot.layout.yaxis.range[1] = Math.max(plot.layout.yaxis.range[1], top + 1);
    const own = plot.data.find((trace) => trace.meta === "pattern");
    const grey = { name: "as designed", legendgroup: "", line: { color: DESIGNED, width: 1 } };
    const line = { color: STEERED, width: 1.6 };
    plot.data = [{ ...own, ...grey }, ...limits,
      { x: model.angles, y: levels, mode: "lines", name: "steered", line, showlegend: true }];
    const edges = (model.edges ?? []).map((edge) => ({
      type: "line", yref: "paper", y0: 0, y1: 1, x0: angle + edge, x1: angle + edge,
      line: { color: STEERED, width: 1, dash: "dash" },
    }));
    const kept = plot.layout.shapes.filter((shape) => shape.type === "rect" || shape.xref === "paper");
    plot.layout.shapes = [...kept, ...edges];
    return plot;
  }

  function solidLayout(titles, aspectratio, shown) {
    const [xaxis, yaxis, zaxis] = titles.map((text) => ({ title: { text }, ...shown }));
    return { scene: { xaxis, yaxis, zaxis, aspectratio }, margin: { l: 0, r: 0, t: 0, b: 0 } };
  }

  function surface({ colorscale, colorbar, zmin, zmax }, more) {
    return { type: "surface", colorscale, colorbar, cmin: zmin, cmax: zmax, ...more };
  }

  // A picture of levels as a landscape. Each facet takes its highest pixel, so no lobe is lost.
  function landscape({ data: [picture], layout }) {
    const rows = picture.z.bdata
      ? rowsOf(Steering.unpacked(picture.z), Number(picture.z.shape.split(",")[1])) : picture.z;
    const group = Math.ceil(rows.length / MOST_SOLID_SIDE), side = Math.ceil(rows.length / group);
    const z = Array.from({ length: side }, () => Array(side).fill(null));
    rows.forEach((row, j) => row.forEach((level, i) => {
      const facets = z[Math.floor(j / group)], at = Math.floor(i / group);
      if (!Number.isNaN(level)) facets[at] = Math.max(facets[at] ?? picture.zmin, level);
    }));
    const ticks = (first, step) => z.map((_, i) => first + step * (i * group + (group - 1) / 2));
    const [x, y] = [ticks(picture.x0, picture.dx), ticks(picture.y0, picture.dy)];
    const titles = [...[layout.xaxis, layout.yaxis].map((axis) => axis.title.text.split(" =")[0]), "dB"];
    return {
      data: [surface(picture, { x, y, z, hovertemplate: picture.hovertemplate })],
      layout: solidLayout(titles, { x: 1.2, y: 1.2, z: 0.7 }, {}),
    };
  }

  // Levels by θ and φ as a solid, whose radius is the height in dB above the colours' floor.
  function balloon({ levels, step, colours }, steered) {
    const rows = rowsOf(steered ?? Steering.unpacked(levels), Number(levels.shape.split(",")[1]));
    const floor = colours.zmin, top = Math.max(0, ...rows.map((row) => Math.max(...row)));
    const each = (value) => rows.map((row, j) => Array.from(row, (level, i) => value(level, j * step, i * step)));
    const [x, y, z] = [0, 1, 2].map((axis) => each((level, theta, phi) =>
      Math.max(level - floor, 0) / (top - floor) * Steering.onSphere(theta, phi)[axis]));
    const text = each((level, theta, phi) => `θ ${theta}°, φ ${phi}°: ${level.toFixed(1)} dB`);
    const more = { x, y, z, text, surfacecolor: each((level) => level), hoverinfo: "text" };
    const axes = { range: [-1, 1], showticklabels: false };
    return { data: [surface({ ...colours, zmax: top }, more)], layout: solidLayout([..."xyz"], { x: 1.3, y: 1.3, z: 1.3 }, axes) };
  }

  class Beam {
    constructor(section) {
      Object.assign(this, { section, request: 0 });
      section.addEventListener("toggle", () => this.paintSolid(), true);
    }

    // Reads the section, which a live page changes in place. Sliders that still fit are kept.
    load() {
      const text = this.section.querySelector(":scope > script").textContent;
      this.figure = this.section.querySelector("figure");
      this.details = this.section.querySelector("details");
      if (text === this.text) return;
      Object.assign(this, JSON.parse(text), { text, model: undefined });
      const place = this.section.querySelector(".sliders");
      if (place && !place.hasChildNodes()) this.addSliders(place);
    }

    // The position of a slider that is nearest to the design's own value.
    home(slider) {
      const { values } = this.sliders[slider], own = this.steering.start[slider];
      const apart = (value) => Math.abs(slider < this.steering.angles.length ? (value - own + 540) % 360 - 180 : value - own);
      return values.reduce((best, value, at) => apart(value) < apart(values[best]) ? at : best, 0);
    }

    spelt(slider, value) {
      if (slider < this.steering.angles.length) return `${+value.toFixed(1)}°`;
      const hertz = this.steering.hertz * value;
      if (!hertz) return `× ${+value.toFixed(3)}`;
      const [size, unit] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([least]) => hertz >= least) ?? [1, ""];
      return `${+(hertz / size).toPrecision(4)} ${unit}Hz`;
    }

    addSliders(place) {
      const { angles, frequencies, cut } = this.steering;
      const names = [...cut ? ["Steer"] : ["Steer θ", "Steer φ"], "Frequency"];
      this.sliders = [...angles, frequencies].map((values, i) => {
        const input = make("input", { type: "range", min: 0, max: values.length - 1, name: names[i] });
        const output = make("output", {});
        input.addEventListener("input", () => this.choose(this.sliders.map((s) => +s.input.value)));
        if (values.length > 1) place.append(make("label", {}, names[i], input, output));
        return { values, input, output };
      });
      this.back = make("button", { onclick: () => this.choose(undefined) }, "As designed");
      this.remark = make("p", { className: "aside" });
      place.append(this.back, this.remark);
    }

    choose(indices) {
      chosen.sliders.set(this.section.id, indices);
      return this.paint();
    }

    showSliders(indices) {
      this.sliders.forEach(({ values, input, output }, i) => {
        input.value = indices?.[i] ?? this.home(i);
        output.value = this.spelt(i, indices ? values[indices[i]] : this.steering.start[i]);
        input.setAttribute("aria-valuetext", output.value);
      });
      this.back.disabled = !indices;
      this.section.classList.toggle("steered", Boolean(indices));
      this.remark.textContent = !indices ? "" : "Re-steered as the scenario steers. The figures are still the design's own."
        + (this.steering.masksInDbi ? " Masks in dBi are drawn for the design's own gain." : "")
        + (this.steering.coarse ? " Samples are few, so narrow lobes may show lower than they are." : "");
    }

    async paint() {
      const request = ++this.request, indices = this.steering && chosen.sliders.get(this.section.id);
      const wanted = () => request === this.request && this.section.isConnected;
      this.section.setAttribute("aria-busy", "true");
      if (this.steering) this.showSliders(indices);
      let levels = null;
      if (indices) {
        this.model ??= Steering.modelOf(this.steering);
        levels = await finished(Steering.levels(this.model, indices), wanted);
        if (!wanted()) return;
        if (!levels) this.remark.textContent = "Nothing radiates that way, so the design's own beam is shown.";
      }
      this.plot = () => levels
        ? steeredPlot(dataOf(this.figure), this.model, levels, indices)
        : dataOf(this.figure);
      await paint(this.figure.querySelector(".plot"), this.plot());
      await this.paintSolid();
      if (wanted()) this.section.removeAttribute("aria-busy");
    }

    async paintSolid() {
      if (!this.details?.open || !this.plot) return;
      const request = this.request, indices = this.steering && chosen.sliders.get(this.section.id);
      const place = this.details.querySelector(".solid");
      // Ports' own patterns are in the page only along the cut, so their solid cannot be steered.
      place.classList.toggle("unsteered", Boolean(indices && this.sphere && !this.sphere.gains));
      let steered;
      if (indices && this.sphere?.gains) {
        steered = await finished(Steering.sphereLevels(this.model, indices, this.sphere), () => request === this.request);
        if (request !== this.request) return;
      }
      await paint(place, this.sphere ? balloon(this.sphere, steered) : landscape(this.plot()));
    }
  }

  const beams = new WeakMap();

  // Sets the menus to what the reader chose, and hides the other beams and points. Until the
  // reader chooses a point, or if that one has gone, the run's best is shown.
  function showChosen(root) {
    for (const select of root.querySelectorAll("select[data-choice]")) {
      const kind = select.dataset.choice, offered = [...select.options];
      const option = offered.find(({ value }) => value === String(chosen[kind])) ?? offered.find(({ dataset }) => "best" in dataset) ?? offered[0];
      if (select.value !== option.value) select.value = option.value;
      select.onchange = () => { chosen[kind] = select.value; draw(root); };
      for (const own of root.querySelectorAll(`[data-${kind}]`)) own.hidden = own.dataset[kind] !== option.value;
    }
  }

  // Draws what is not hidden, one plot at a time.
  async function draw(root) {
    showChosen(root);
    root.setAttribute("aria-busy", "true");
    for (const figure of root.querySelectorAll("figure")) {
      if (!figure.isConnected || figure.closest("[hidden]")) continue;
      const section = figure.closest(".beam");
      if (section && !beams.has(section)) beams.set(section, new Beam(section));
      const beam = beams.get(section);
      beam?.load();
      await (beam?.figure === figure ? beam.paint() : paint(figure.querySelector(".plot"), dataOf(figure)));
      await pause();
    }
    root.removeAttribute("aria-busy");
  }

  draw(document.querySelector("main"));
  return { draw, forget: () => { Object.assign(chosen, { beam: 0, point: null }); chosen.sliders.clear(); } };
})();
