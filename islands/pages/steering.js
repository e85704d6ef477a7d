// Computes a beam's pattern at another angle or frequency, from what steering.py describes.
// Sums are generators that yield now and then, so that the page stays responsive.
"use strict";

const Steering = (() => {
  const TURN = 2 * Math.PI, DEGREE = Math.PI / 180;
  const WORK_BETWEEN_YIELDS = 2e5;
  const TYPES = { f4: Float32Array, f8: Float64Array };

  function unpacked({ dtype, bdata }) {
    const text = atob(bdata), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new TYPES[dtype](bytes.buffer);
  }

  function onCut({ axes: [ahead, across] }, degrees) {
    const cos = Math.cos(degrees * DEGREE), sin = Math.sin(degrees * DEGREE);
    return ahead.map((part, i) => cos * part + sin * across[i]);
  }

  function onSphere(theta, phi) {
    const sin = Math.sin(theta * DEGREE);
    return [sin * Math.cos(phi * DEGREE), sin * Math.sin(phi * DEGREE), Math.cos(theta * DEGREE)];
  }

  // `directions` has three numbers a point, and `cells` each point's place in the picture.
  function cutPoints(cut) {
    const angles = Float64Array.from({ length: cut.count },
      (_, i) => cut.from + (cut.to - cut.from) * i / (cut.count - 1));
    const directions = new Float64Array(3 * cut.count);
    angles.forEach((angle, i) => directions.set(onCut(cut, angle), 3 * i));
    return { angles, directions, cells: Int32Array.from(angles.keys()), size: cut.count };
  }

  function skyPoints(side) {
    const half = (side - 1) / 2, directions = [], cells = [];
    for (let j = -half; j <= half; j++) {
      for (let i = -half; i <= half; i++) {
        const height = half * half - i * i - j * j;
        if (height < 0) continue;
        directions.push(i / half, j / half, Math.sqrt(height) / half);
        cells.push((j + half) * side + i + half);
      }
    }
    return { directions: Float64Array.from(directions), cells: Int32Array.from(cells), size: side * side };
  }

  // |Σ w · exp(j2πf r·(d − steer))|² at each direction d.
  function* plainSum({ positions, weights, directions, cells }, steer, frequency) {
    const power = new Float64Array(cells.length), k = TURN * frequency;
    const stride = Math.ceil(WORK_BETWEEN_YIELDS / positions.length);
    for (let p = 0; p < power.length; p++) {
      const [x, y, z] = steer.map((part, axis) => k * (directions[3 * p + axis] - part));
      let re = 0, im = 0;
      for (let n = 0, w = 0; n < positions.length; n += 3, w += 2) {
        const phase = x * positions[n] + y * positions[n + 1] + z * positions[n + 2];
        const cos = Math.cos(phase), sin = Math.sin(phase);
        re += weights[w] * cos - weights[w + 1] * sin;
        im += weights[w] * sin + weights[w + 1] * cos;
      }
      power[p] = re * re + im * im;
      if (p % stride === 0) yield;
    }
    return power;
  }

  // Adds weight · exp(j·rate·(t − middle)) to a row, for even t from −1 to 1.
  function addWave(re, im, weightRe, weightIm, rate, middle) {
    const first = rate * (-1 - middle), step = 2 * rate / (re.length - 1);
    const cos = Math.cos(step), sin = Math.sin(step);
    let a = weightRe * Math.cos(first) - weightIm * Math.sin(first);
    let b = weightRe * Math.sin(first) + weightIm * Math.cos(first);
    for (let i = 0; i < re.length; i++) {
      re[i] += a;
      im[i] += b;
      const next = a * cos - b * sin;
      b = a * sin + b * cos;
      a = next;
    }
  }

  function addProduct(re, im, [uRe, uIm], [vRe, vIm]) {
    const side = uRe.length;
    for (let j = 0; j < side; j++) {
      const a = vRe[j], b = vIm[j];
      for (let i = 0, cell = j * side; i < side; i++, cell++) {
        re[cell] += a * uRe[i] - b * uIm[i];
        im[cell] += a * uIm[i] + b * uRe[i];
      }
    }
  }

  // The same sum for a flat array on a u–v grid: elements with one x share their wave along u.
  function* sumByColumns({ positions, weights, side, cells }, steer, frequency) {
    const columns = new Map(), k = TURN * frequency;
    for (let n = 0; 3 * n < positions.length; n++) {
      if (!columns.has(positions[3 * n])) columns.set(positions[3 * n], []);
      columns.get(positions[3 * n]).push(n);
    }
    const pair = (length) => [new Float64Array(length), new Float64Array(length)];
    const [re, im] = pair(side * side);
    for (const [x, members] of columns) {
      const alongU = pair(side), alongV = pair(side);
      addWave(...alongU, 1, 0, k * x, steer[0]);
      for (const n of members) {
        addWave(...alongV, weights[2 * n], weights[2 * n + 1], k * positions[3 * n + 1], steer[1]);
      }
      addProduct(re, im, alongU, alongV);
      yield;
    }
    return Float64Array.from(cells, (cell) => re[cell] ** 2 + im[cell] ** 2);
  }

  // Each port's own field, delayed from the design's steering to this one.
  function* portSum({ positions, places, fields, parts, ownSteer, cells }, steer, frequency, which) {
    const ports = positions.length / 3, power = new Float64Array(cells.length);
    const phases = Float64Array.from({ length: ports }, (_, n) => -TURN * steer.reduce(
      (sum, part, axis) => sum + (part - ownSteer[axis]) * places[3 * (which * ports + n) + axis], 0));
    const cos = phases.map(Math.cos), sin = phases.map(Math.sin);
    let at = 2 * which * parts * cells.length * ports;
    for (let part = 0; part < parts; part++) {
      for (let p = 0; p < power.length; p++) {
        let re = 0, im = 0;
        for (let n = 0; n < ports; n++, at += 2) {
          re += fields[at] * cos[n] - fields[at + 1] * sin[n];
          im += fields[at] * sin[n] + fields[at + 1] * cos[n];
        }
        power[p] += re * re + im * im;
      }
      yield;
    }
    return power;
  }

  // The power that is 0 dB: toward the beam, or at the higher lobe of a difference beam.
  function reference(model, power, steer, steerIndex, which) {
    if (model.difference) {
      const least = Math.cos(model.edges[1] * DEGREE), d = model.directions;
      const within = (p) => d[3 * p] * steer[0] + d[3 * p + 1] * steer[1] + d[3 * p + 2] * steer[2] >= least;
      return power.reduce((top, value, p) => value > top && within(p) ? value : top, 0);
    }
    if (model.fields) return model.beams[which * model.beams.length / model.frequencies.length + steerIndex];
    const sum = [0, 0];
    model.weights.forEach((part, i) => { sum[i % 2] += part; });
    return (sum[0] ** 2 + sum[1] ** 2) * (model.steerGains?.[steerIndex] ?? 1);
  }

  function modelOf(description) {
    const model = { ...description, choices: [...description.angles, description.frequencies] };
    for (const [key, value] of Object.entries(description)) {
      if (value?.bdata !== undefined) model[key] = unpacked(value);
    }
    model.masks = description.masks.map((mask) => (
      { ...mask, levels: unpacked(mask.levels), points: mask.points && unpacked(mask.points) }));
    return Object.assign(model, model.cut ? cutPoints(model.cut) : skyPoints(model.side));
  }

  // The weights at a frequency where shifters squint, or where a feed or a delay turns them.
  function fedWeights({ weights, own, lags, undelayed }, steer, frequency) {
    if (!lags) return weights;
    const turned = new Float64Array(weights.length);
    lags.forEach((lag, n) => {
      const path = steer.reduce((sum, part, axis) => sum + part * undelayed[3 * n + axis], lag);
      const phase = TURN * (frequency - own) * path, cos = Math.cos(phase), sin = Math.sin(phase);
      turned[2 * n] = weights[2 * n] * cos - weights[2 * n + 1] * sin;
      turned[2 * n + 1] = weights[2 * n] * sin + weights[2 * n + 1] * cos;
    });
    return turned;
  }

  function steerOf(model, indices) {
    const [first, second] = indices.map((index, i) => model.choices[i][index]);
    return model.cut ? onCut(model.cut, first) : onSphere(first, second);
  }

  // The power at the model's points for the sliders at `indices`, and the power that is 0 dB.
  function* steeredPower(model, indices) {
    const which = indices.at(-1), frequency = model.frequencies[which], steer = steerOf(model, indices);
    model = { ...model, weights: fedWeights(model, steer, frequency) };
    const steerIndex = model.cut ? indices[0] : indices[0] * model.choices[1].length + indices[1];
    const sum = model.fields ? portSum : model.planar && !model.cut ? sumByColumns : plainSum;
    const power = yield* sum(model, steer, frequency, which);
    model.gains?.forEach((gain, p) => { power[p] *= gain; });
    return [power, reference(model, power, steer, steerIndex, which)];
  }

  // Levels in dB over the whole sphere, row by row of θ, against the beam of the cut.
  function* sphereLevels(model, indices, { gains, step }) {
    const [, beam] = yield* steeredPower(model, indices), directions = [];
    for (let theta = 0; theta <= 180; theta += step) {
      for (let phi = 0; phi <= 360; phi += step) directions.push(...onSphere(theta, phi));
    }
    const sphere = { ...model, directions, gains: unpacked(gains), cells: { length: directions.length / 3 } };
    const [power] = yield* steeredPower(sphere, indices);
    return Float32Array.from(power, (value) => 10 * Math.log10(value / beam + 1e-30));
  }

  // Levels in dB for the sliders at `indices` into `model.choices`; null if there is no beam.
  function* levels(model, indices) {
    const [power, beam] = yield* steeredPower(model, indices);
    if (!(beam > 1e-12 * power.reduce((a, b) => Math.max(a, b)))) return null;
    const found = new Float32Array(model.size).fill(NaN);
    model.cells.forEach((cell, p) => { found[cell] = 10 * Math.log10(power[p] / beam + 1e-30); });
    return found;
  }

  // A mask's level at an angle from the beam, if it follows the beam and reaches there.
  function levelAt({ from, to, levels }, offset) {
    const ROUNDING = 1e-4;  // in degrees, by which a direction on the mask's edge may miss it
    if (!(from - ROUNDING <= offset && offset <= to + ROUNDING)) return undefined;
    const at = Math.max(offset - from, 0) / (to - from) * (levels.length - 1), before = Math.min(Math.floor(at), levels.length - 2);
    return levels[before] + (at - before) * (levels[before + 1] - levels[before]);
  }

  // Where steered `levels` come nearest to a mask: the margin in dB, and the point's number.
  function leastMargin(model, indices, levels) {
    const steer = steerOf(model, indices), d = model.directions;
    let least = null;
    const weigh = (mask, point, allowed) => {
      const margin = (allowed - levels[model.cells[point]]) * (mask.lower ? -1 : 1);
      if (margin < (least?.margin ?? Infinity)) least = { margin, point };
    };
    for (const mask of model.masks) {
      mask.points?.forEach((point, i) => weigh(mask, point, mask.levels[i]));
      for (let p = 0; !mask.points && p < model.cells.length; p++) {
        const cosine = d[3 * p] * steer[0] + d[3 * p + 1] * steer[1] + d[3 * p + 2] * steer[2];
        weigh(mask, p, levelAt(mask, Math.acos(Math.min(cosine, 1)) / DEGREE));
      }
    }
    return least;
  }

  // The u and v of the directions at one angle from a beam; NaN below the horizon.
  function ringAbout(theta, phi, offset) {
    const [steer, first, second] = [onSphere(theta, phi), onSphere(theta + 90, phi), onSphere(90, phi + 90)];
    const cos = Math.cos(offset * DEGREE), sin = Math.sin(offset * DEGREE);
    const ring = Array.from({ length: 361 }, (_, turn) => steer.map((part, axis) =>
      cos * part + sin * (Math.cos(turn * DEGREE) * first[axis] + Math.sin(turn * DEGREE) * second[axis])));
    return [0, 1].map((axis) => ring.map((direction) => direction[2] < -1e-12 ? NaN : direction[axis]));
  }

  return { unpacked, onSphere, modelOf, levels, sphereLevels, levelAt, leastMargin, ringAbout };
})();
