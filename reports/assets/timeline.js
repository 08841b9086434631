// The timeline: phases, faults, forks, a lane for each node, and their heights.

/** @param {Element} svg @param {Band} band @param {number} y @param {string} style @param {string} textStyle */
function labelledBar(svg, band, y, style, textStyle) {
  if (!inView(band.from, band.to)) return;
  bar(svg, band.from, band.to, y, 17, style);
  const x = xOf(band.from);
  add(svg, "text", { x: x + 4, y: y + 12.5, class: textStyle }, fit(band.label, xOf(band.to) - x - 4));
}

/** @param {Band[]} bands @returns {Row["tell"]} */
const tellBands = (bands) => (at) =>
  bands.filter((b) => (b.from <= at && at <= b.to) || near(b.from, at))
    .map((b) => `${b.label}, ${duration(b.from)} to ${duration(b.to)}\n${b.text}`);

/** @param {Element} svg @param {number} top @returns {Row} */
function drawPhases(svg, top) {
  const healed = data.marks.findLast((m) => m.name === "healed")?.at;
  const final = data.marks.findLast((m) => m.name === "final" && healed !== undefined && m.at >= healed)?.at;
  const phases = [{ from: 0, to: healed ?? data.duration, label: data.phases[0], text: "" }];
  if (healed !== undefined) phases.push({ from: healed, to: final ?? data.duration, label: data.phases[1], text: data.phases[2] });
  if (final !== undefined) phases.push({ from: final, to: data.duration, label: "final reads", text: "liveness is judged on these" });
  rowName(svg, top + 12, "phase");
  phases.forEach((phase, i) => labelledBar(svg, phase, top, `phase ${["skipped", "ok", "ec"][i]}`, "small"));
  return { top, bottom: top + 20, tell: tellBands(phases) };
}

/**
 * Faults that overlap go on rows of their own.
 * @param {Element} svg @param {number} top @returns {Row}
 */
function drawFaults(svg, top) {
  const ends = [-Infinity];
  for (const fault of data.faults) {
    const free = ends.findIndex((end) => end <= fault.from);
    const row = free >= 0 ? free : Math.min(ends.length, 5);
    ends[row] = fault.to;
    labelledBar(svg, fault, top + row * 19, "fault", "inverse");
  }
  rowName(svg, top + 12, data.faults.length ? "faults" : "no fault");
  return { top, bottom: top + ends.length * 19 + 1, tell: tellBands(data.faults) };
}

/** @param {Element} svg @param {number} top @returns {Row} */
function drawForks(svg, top) {
  rowName(svg, top + 11, data.forks.length ? "forks" : "no fork");
  for (const fork of data.forks) {
    if (inView(fork.at)) add(svg, "path", { d: `M${xOf(fork.at)} ${top + 2}l4 5.5l-4 5.5l-4 -5.5z`, class: `fork fill ${colour(fork.branch)}` });
  }
  return {
    top, bottom: top + 18,
    tell: (at) => data.forks.filter((f) => near(f.at, at)).map((f) =>
      `${count(f.count, "fork")} at ${duration(f.at)}: branch #${f.branch} grew to ${count(f.longest, "block")}`),
  };
}

/** @param {Lane} lane @param {number} i */
const spanEnd = (lane, i) => lane.spans[i + 1]?.[0] ?? lane.end;

/** @param {Lane} lane @param {number} at */
function tellLane(lane, at) {
  const span = at <= lane.end ? lane.spans.findLast(([from]) => from <= at) : undefined;
  if (!span) return `${lane.name}: not read`;
  const [from, branch, height, dropped, id] = span;
  if (branch < 0) return `${lane.name}: no answer since ${duration(from)}`;
  const where = branch === 0 ? "the best chain" : `branch #${branch}`;
  /** @param {[number, number][]} times @param {string} what */
  const since = (times, what) => times.filter(([a, b]) => a <= at && at <= b).map(([a]) => `, ${what} since ${duration(a)}`).join("");
  return `${lane.name}: ${id}, height ${height}, on ${where}${dropped ? `, after dropping ${count(dropped, "block")}` : ""}` +
    since(lane.standstills, "standing still") + since(lane.lags, "behind");
}

/** @param {Element} svg @param {Lane} lane @param {number} top @returns {Row} */
function drawLane(svg, lane, top) {
  const height = data.lanes.length > 12 ? 14 : 20;
  rowName(svg, top + height / 2 + 4, lane.name, "strong");
  bar(svg, view.from, view.to, top, height, "track");
  // The best chain goes underneath, so that it cannot cover a short fork.
  const under = add(svg, "g", {}), over = add(svg, "g", {});
  const visible = lane.spans.filter(([at]) => inView(at));
  for (let first = 0, i = 0; i < lane.spans.length; i++) {
    const branch = lane.spans[i][1];
    if (lane.spans[i + 1]?.[1] === branch) continue;
    bar(branch > 0 ? over : under, lane.spans[first][0], spanEnd(lane, i), top, height, branch < 0 ? "silent" : `fill ${colour(branch)}`);
    first = i + 1;
  }
  for (const [from, to] of lane.standstills) bar(svg, from, to, top, height, "still");
  for (const [from, to] of lane.lags) bar(svg, from, to, top + height - 4, 4, "lag");
  if (visible.length < 250) add(svg, "path", { d: visible.map(([at]) => `M${xOf(at)} ${top}v${height}`).join(""), class: "tick" });
  /** @type {number[]} */
  const labelled = [];
  for (const [at, , , dropped] of visible.filter((span) => span[3] > 0).sort((a, b) => b[3] - a[3])) {
    if (labelled.some((x) => Math.abs(x - xOf(at)) < 34)) continue;
    labelled.push(xOf(at));
    add(svg, "text", { x: Math.min(xOf(at) + 9, RIGHT - 22), y: top + height / 2 + 4, class: "drop" }, `▼${dropped}`);
  }
  const labels = [...new Set(data.lanes.flatMap((other) => other.versions.map((version) => version.label)))];
  for (const version of lane.versions) {
    const tone = version.label === "no member" ? "skipped" : ["ok", "ec"][labels.indexOf(version.label) % 2];
    labelledBar(svg, version, top + height, `phase ${tone}`, "small");
  }
  return { top, bottom: top + height + 3, below: lane.versions.length ? 17 : 0, tell: (at) => [tellLane(lane, at), ...tellBands(lane.versions)(at)] };
}

/** @param {Element} svg @param {number} top @returns {Row} */
function drawHeights(svg, top) {
  const size = 96;
  const steps = data.lanes.map((lane) => lane.spans
    .map(([from, branch, height], i) => ({ from, to: spanEnd(lane, i), branch, height }))
    .filter((step) => step.branch >= 0 && inView(step.from, step.to)));
  const heights = steps.flat().map((step) => step.height);
  const low = heights.reduce((a, b) => Math.min(a, b), heights[0] ?? 0);
  const high = heights.reduce((a, b) => Math.max(a, b), low + 1);
  /** @param {number} height */
  const yOf = (height) => top + 10 + size * (1 - (height - low) / (high - low));
  gridLine(svg, yOf(low), low.toLocaleString("en"));
  gridLine(svg, yOf(high), high.toLocaleString("en"));
  rowName(svg, top + 14 + size / 2, "chain height");
  /** @type {Map<string, string>} */
  const paths = new Map([["b0", ""]]);
  for (const lane of steps) {
    lane.forEach((step, i) => {
      const before = lane[i - 1]?.to === step.from ? lane[i - 1] : step;
      const style = colour(step.branch);
      paths.set(style, `${paths.get(style) ?? ""}M${xOf(step.from)} ${yOf(before.height)}V${yOf(step.height)}H${xOf(step.to)}`);
    });
  }
  for (const [style, d] of paths) add(svg, "path", { d, class: `curve height ${style}` });
  return { top, bottom: top + size + 14, tell: (at) => data.lanes.map((lane) => tellLane(lane, at)) };
}

/**
 * Pins that would cover each other yield to the chosen witness, then the first.
 * @param {Element} svg @param {Pin[]} pins @param {Row} row
 */
function drawPins(svg, pins, row) {
  const y = (row.top + row.bottom - 3) / 2, tell = row.tell;
  row.tell = (at) => [...tell(at), ...pins.filter((pin) => near(pin.at, at)).map((pin) => pin.text)];
  /** @param {Pin} pin */
  const chosen = (pin) => pin.witness > 0 && pin.witness === view.witness;
  for (const pin of pins.toReversed().sort((a, b) => Number(chosen(a)) - Number(chosen(b)))) {
    if (!inView(pin.at)) continue;
    const link = add(svg, "a", { href: pin.witness ? `#witness-${pin.witness}` : "#findings", class: chosen(pin) ? "pin chosen" : "pin" });
    if (pin.minor && !chosen(pin)) {
      add(link, "circle", { cx: xOf(pin.at), cy: row.top + 2, r: 3.5 });
      continue;
    }
    add(link, "circle", { cx: xOf(pin.at), cy: y, r: 8.5 });
    add(link, "text", { x: xOf(pin.at), y: y + 4, class: "inverse middle strong" }, String(pin.witness || "!"));
  }
}

/** @param {LogPin} pin */
function showLog(pin) {
  const log = /** @type {HTMLElement} */ (document.getElementById("log"));
  const parts = [[`${data.lanes[pin.lane].name} at ${duration(pin.at)}`], pin.before, [pin.text], pin.after];
  parts.forEach((lines, i) => (log.children[i].textContent = lines.map((line) => `${line}\n`).join("")));
  log.hidden = false;
}

/** @param {Element} svg @param {LogPin[]} pins @param {Row} row */
function drawLogs(svg, pins, row) {
  const tell = row.tell;
  row.tell = (at) => [...tell(at), ...pins.filter((pin) => near(pin.at, at)).map((pin) => pin.text)];
  for (const pin of pins.filter(({ at }) => inView(at)).sort((a, b) => Number(a.alarm) - Number(b.alarm))) {
    const link = add(svg, "a", { href: "#log", class: pin.alarm ? "logged alarm" : "logged" });
    add(link, "path", { d: `M${xOf(pin.at)} ${row.bottom - 13}l5 10h-10z` });
    link.addEventListener("click", (event) => {
      event.preventDefault();
      showLog(pin);
    });
  }
}

/** @param {Element} svg @returns {Row[]} */
function drawTimeline(svg) {
  const hatch = add(svg, "pattern", { id: "hatch", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  add(hatch, "path", { d: "M1 0V5", class: "hatch" });
  const rows = [drawPhases(svg, 0)];
  const bottom = () => rows[rows.length - 1].bottom + (rows[rows.length - 1].below ?? 0);
  rows.push(drawFaults(svg, bottom()));
  const top = bottom();
  rows.push(drawForks(svg, top));
  for (const lane of data.lanes) rows.push(drawLane(svg, lane, bottom()));
  rows.push(drawHeights(svg, bottom()));
  finish(svg, top, bottom());
  // Row 2, the forks, takes the pins of no node; the lanes follow it.
  for (let lane = -1; lane < data.lanes.length; lane++) drawPins(svg, data.pins.filter((pin) => pin.lane === lane), rows[3 + lane]);
  data.lanes.forEach((_, lane) => drawLogs(svg, data.logs.filter((pin) => pin.lane === lane), rows[3 + lane]));
  return rows;
}
