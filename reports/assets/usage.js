// What each node uses, on the timeline's axis.

/** @param {number} n @param {string} unit */
function amount(n, unit) {
  if (unit !== "B") return `${n.toLocaleString("en")}${unit}`;
  const power = Math.min(Math.floor(Math.log10(Math.max(n, 1)) / 3), 4);
  return `${Number((n / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** @param {Element} svg @param {Usage} usage @param {number} top @returns {Row} */
function drawResource(svg, usage, top) {
  const size = 56, base = top + 10 + size;
  const points = usage.nodes.map((values) => values
    .map((value, i) => ({ at: (i + 0.5) * usage.step, value }))
    .filter(({ at, value }) => value >= 0 && inView(at)));
  const most = roundUp(Math.max(1, ...points.flat().map(({ value }) => value)));
  gridLine(svg, top + 10, amount(most, usage.unit));
  gridLine(svg, base, "0");
  rowName(svg, base - size / 2 + 4, usage.name, "strong");
  points.forEach((line, node) => {
    const d = line.map(({ at, value }, i) => `${i ? "L" : "M"}${xOf(at)} ${base - (size * value) / most}h.1`).join("");
    add(svg, "path", { d, class: `curve b${node % 6}` });
  });
  return {
    top, bottom: base + 10,
    tell: (at) => points.flatMap((line, node) => {
      const point = line.findLast((p) => p.at <= at + usage.step / 2);
      return point ? [`${data.lanes[node].name}: ${usage.name} ${amount(point.value, usage.unit)}`] : [];
    }),
  };
}

/** @param {Element} svg @returns {Row[]} */
function drawUsage(svg) {
  const named = data.lanes.slice(0, 6), width = (RIGHT - LEFT) / 8;
  named.forEach((lane, i) => {
    add(svg, "rect", { x: LEFT + i * width, y: 1, width: 11, height: 11, class: `fill b${i}` });
    add(svg, "text", { x: LEFT + i * width + 15, y: 11, class: "axis" }, fit(lane.name, width - 20));
  });
  /** @type {Row[]} */
  const rows = [];
  for (const usage of data.usage) rows.push(drawResource(svg, usage, rows.at(-1)?.bottom ?? 14));
  finish(svg, 24, rows[rows.length - 1].bottom);
  return rows;
}
