// Draws the plots that plots.py describes, and runs each beam's sliders and 3-D pattern.
"use strict";

const Plots = (() => {
  const CONFIG = {
    responsive: true, displaylogo: false, showSendToCloud: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"],
  };
  const SLICE_MS = 12, MOST_SOLID_SIDE = 160;
  const DESIGNED = "#b8b8b8", STEERED = "#d55e00";
  // What the reader chose outlasts each update of a live page.
  const chosen = { beam: 0, sliders: new Map() };

  const pause = () => new Promise((resolve) => setTimeout(resolve));
  const dataOf = (element) => JSON.parse(element.querySelector(":scope > script").textContent);
  const rowsOf = (values, width) => Array.from({ length: values.length / width },
    (_, row) => values.subarray(row * width, (row + 1) * width));

  function make(name, properties, ...children) {
    const element = Object.assign(document.createElement(name), properties);
    element.append(...children);
    return element;
  }

  function paint(place, { data, layout }) {
    const title = layout.title?.text;
    return Plotly.react(place, data, {
      font: { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" },
      margin: { l: 50, r: 10, t: title ? 34 : 22, b: 36 },
      legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", tracegroupgap: 0 },
      showlegend: [...data, ...layout.shapes ?? []].some((item) => item.showlegend),
      hoverlabel: { namelength: -1 },
      uirevision: "kept",
      ...layout,
      title: { text: title, font: { size: 14 } },
    }, CONFIG);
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

  // The design's own plot with the steered pattern in it. Limits that do not follow a beam go.
  function steeredPlot(plot, model, levels, angle) {
    if (!model.cut) {
      const step = 2 / (model.side - 1);
      plot.data = [{ ...plot.data[0], z: rowsOf(levels, model.side), dx: step, dy: step }];
      return plot;
    }
    const own = plot.data.filter((trace) => trace.mode === "lines" && trace.name !== "uniform" && trace.line.color);
    const grey = { name: "as designed", legendgroup: "", line: { color: DESIGNED, width: 1 } };
    const line = { color: STEERED, width: 1.6 };
    plot.data = [{ ...own[0], ...grey },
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

  function surface({ colorscale, colorbar, zmin }, more) {
    return { type: "surface", colorscale, colorbar, cmin: zmin, cmax: 0, ...more };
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
  function balloon({ levels, step, colours }) {
    const rows = rowsOf(Steering.unpacked(levels), Number(levels.shape.split(",")[1]));
    const floor = colours.zmin, top = Math.max(0, ...rows.map((row) => Math.max(...row)));
    const each = (value) => rows.map((row, j) => Array.from(row, (level, i) => value(level, j * step, i * step)));
    const [x, y, z] = [0, 1, 2].map((axis) => each((level, theta, phi) =>
      Math.max(level - floor, 0) / (top - floor) * Steering.onSphere(theta, phi)[axis]));
    const text = each((level, theta, phi) => `θ ${theta}°, φ ${phi}°: ${level.toFixed(1)} dB`);
    const more = { x, y, z, text, surfacecolor: each((level) => level), hoverinfo: "text" };
    const axes = { range: [-1, 1], showticklabels: false };
    return { data: [surface(colours, more)], layout: solidLayout([..."xyz"], { x: 1.3, y: 1.3, z: 1.3 }, axes) };
  }

  class Beam {
    constructor(section) {
      Object.assign(this, dataOf(section), { section, request: 0 });
      this.figure = section.querySelector("figure");
      this.details = section.querySelector("details");
      this.details?.addEventListener("toggle", () => this.paintSolid());
      if (this.steering) this.addSliders(section.querySelector(".sliders"));
    }

    spelt(slider, value) {
      if (slider < this.steering.angles.length) return `${+value.toFixed(1)}°`;
      const hertz = this.steering.hertz * value;
      if (!hertz) return `× ${+value.toFixed(3)}`;
      const [size, unit] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([least]) => hertz >= least) ?? [1, ""];
      return `${+(hertz / size).toPrecision(4)} ${unit}Hz`;
    }

    addSliders(place) {
      const { angles, frequencies, start, cut } = this.steering;
      const names = [...cut ? ["Steer"] : ["Steer θ", "Steer φ"], "Frequency"];
      this.sliders = [...angles, frequencies].map((values, i) => {
        const apart = (value) => Math.abs(i < angles.length ? (value - start[i] + 540) % 360 - 180 : value - start[i]);
        const home = values.reduce((best, value, at) => apart(value) < apart(values[best]) ? at : best, 0);
        const input = make("input", { type: "range", min: 0, max: values.length - 1, name: names[i] });
        const output = make("output", {});
        input.addEventListener("input", () => this.choose(this.sliders.map((s) => +s.input.value)));
        if (values.length > 1) place.append(make("label", {}, names[i], input, output));
        return { values, home, input, output };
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
      this.sliders.forEach(({ values, home, input, output }, i) => {
        input.value = indices?.[i] ?? home;
        output.value = this.spelt(i, indices ? values[indices[i]] : this.steering.start[i]);
      });
      this.back.disabled = !indices;
      this.section.classList.toggle("steered", Boolean(indices));
      this.remark.textContent = !indices ? "" : "Re-steered by true time delay. The figures are still the design's own."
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
        ? steeredPlot(dataOf(this.figure), this.model, levels, this.sliders[0].values[indices[0]])
        : dataOf(this.figure);
      await paint(this.figure.querySelector(".plot"), this.plot());
      await this.paintSolid();
      if (wanted()) this.section.removeAttribute("aria-busy");
    }

    async paintSolid() {
      if (!this.details?.open || !this.plot) return;
      await paint(this.details.querySelector(".solid"), this.sphere ? balloon(this.sphere) : landscape(this.plot()));
    }
  }

  const beams = new WeakMap();

  // Draws what is not hidden, one plot at a time.
  async function draw(root) {
    const select = root.querySelector("#beam");
    if (select) {
      select.selectedIndex = chosen.beam;
      select.onchange = () => { chosen.beam = select.selectedIndex; draw(root); };
    }
    root.querySelectorAll(".beam").forEach((section, i) => { section.hidden = i !== chosen.beam; });
    root.setAttribute("aria-busy", "true");
    for (const figure of root.querySelectorAll("figure")) {
      if (!figure.isConnected || figure.closest("[hidden]")) continue;
      const section = figure.closest(".beam");
      if (section && !beams.has(section)) beams.set(section, new Beam(section));
      const beam = beams.get(section);
      await (beam?.figure === figure ? beam.paint() : paint(figure.querySelector(".plot"), dataOf(figure)));
      await pause();
    }
    root.removeAttribute("aria-busy");
  }

  draw(document.querySelector("main"));
  return { draw };
})();
