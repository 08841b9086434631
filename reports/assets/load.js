// Throughput, outcomes and latency, on the timeline's axis.

/** @param {Series} series */
const visibleSteps = (series) => [...series.ok.keys()].filter((i) => inView(i * series.step, (i + 1) * series.step));
/** @param {Series} series @param {number} at */
const stepAt = (series, at) => Math.min(Math.max(Math.floor(at / series.step), 0), series.ok.length - 1);

/** @param {Element} svg @param {Series} series @param {string} name @param {number} top @returns {Row} */
function drawOutcomes(svg, series, name, top) {
  const size = 64, base = top + 10 + size, steps = visibleSteps(series), perSecond = 1000 / series.step;
  const most = roundUp(Math.max(1, ...steps.map((i) => series.ok[i] + series.info[i] + series.fail[i])) * perSecond);
  gridLine(svg, top + 10, `${most.toLocaleString("en", { maximumSignificantDigits: 2 })}/s`);
  gridLine(svg, base, "0");
  rowName(svg, base - size / 2 + 4, name, "strong");
  for (const i of steps) {
    let y = base;
    for (const outcome of /** @type {const} */ (["ok", "info", "fail"])) {
      if (!series[outcome][i]) continue;
      const height = Math.max((size * series[outcome][i] * perSecond) / most, 1);
      y -= height;
      bar(svg, i * series.step, (i + 0.88) * series.step, y, height, `fill ${outcome}`);
    }
  }
  /** @param {number} i */
  const tell = (i) => [`${name} in ${duration(series.step, 3)}: ${series.ok[i]} ok, ${series.info[i]} info, ${series.fail[i]} fail`];
  return { top, bottom: base + 10, tell: (at) => tell(stepAt(series, at)) };
}

/** @param {Element} svg @param {number} top @returns {Row} */
function drawLatency(svg, top) {
  const size = 110;
  const kinds = [{ name: "reads", series: data.reads, style: "b0" }, { name: "appends", series: data.appends, style: "b2" }];
  const all = kinds.flatMap(({ series }) => [...series.median, ...series.max]).filter((ms) => ms > 0);
  const low = all.length ? Math.floor(Math.log10(Math.min(...all))) : 0;
  const high = Math.max(Math.ceil(Math.log10(Math.max(...all, 10 ** low))), low + 1);
  /** @param {number} ms */
  const yOf = (ms) => top + 28 + size * (1 - (Math.log10(Math.max(ms, 10 ** low)) - low) / (high - low));
  rowName(svg, top + 14, "latency", "strong");
  for (let power = low; power <= high; power++) gridLine(svg, yOf(10 ** power), duration(10 ** power));
  for (const { series, style } of kinds) {
    let d = "";
    for (const i of visibleSteps(series).filter((step) => series.ok[step] > 0)) {
      const x = xOf((i + 0.5) * series.step);
      d += `${d && series.ok[i - 1] ? "L" : "M"}${x} ${yOf(series.median[i])}h.1`;
      add(svg, "circle", { cx: x, cy: yOf(series.max[i]), r: 1.6, class: `fill ${style}` });
    }
    add(svg, "path", { d, class: `curve ${style}` });
  }
  return {
    top, bottom: top + 28 + size,
    tell: (at) => kinds.map(({ name, series }) => {
      const i = stepAt(series, at);
      return series.ok[i] ? `${name}: median ${duration(series.median[i], 3)}, slowest ${duration(series.max[i], 3)}` : `${name}: none ok`;
    }),
  };
}

/** @param {Element} svg @returns {Row[]} */
function drawLoad(svg) {
  const reads = drawOutcomes(svg, data.reads, "reads", 0);
  const appends = drawOutcomes(svg, data.appends, "appends", reads.bottom);
  const latency = drawLatency(svg, appends.bottom);
  finish(svg, 10, latency.bottom);
  return [reads, appends, latency];
}
