// What both charts share. Times are milliseconds since the start of the run.
// Text from the history only ever goes into textContent.

/** @typedef {[at: number, branch: number, height: number, dropped: number, id: string]} Span */
/** @typedef {{name: string, end: number, spans: Span[], lags: [number, number][], standstills: [number, number][], versions: Band[]}} Lane */
/** @typedef {{at: number, lane: number, alarm: boolean, before: string[], text: string, after: string[]}} LogPin */
/** @typedef {{name: string, unit: string, step: number, nodes: number[][]}} Usage */
/** @typedef {{from: number, to: number, label: string, text: string}} Band */
/** @typedef {{at: number, lane: number, witness: number, minor: boolean, text: string}} Pin */
/** @typedef {{step: number, ok: number[], fail: number[], info: number[], median: number[], max: number[]}} Series */
/**
 * @typedef {object} Timeline
 * @property {[string, string, string]} phases
 * @property {number} duration
 * @property {Lane[]} lanes
 * @property {Band[]} faults
 * @property {{at: number, name: string}[]} marks
 * @property {{at: number, count: number, longest: number, branch: number}[]} forks
 * @property {Pin[]} pins
 * @property {LogPin[]} logs
 * @property {Usage[]} usage
 * @property {Series} reads
 * @property {Series} appends
 */
/**
 * A row of a chart, and what it has to say about a time.
 * @typedef {{top: number, bottom: number, below?: number, tell: (at: number) => string[]}} Row
 */

const WIDTH = 1140, LEFT = 128, RIGHT = WIDTH - 10, LETTER = 6.3;
const view = { from: 0, to: data.duration, witness: 0 };

/** @param {number} at */
const xOf = (at) => Math.min(Math.max(LEFT + ((at - view.from) / (view.to - view.from)) * (RIGHT - LEFT), LEFT), RIGHT);
/** @param {number} x */
const timeOf = (x) => view.from + ((x - LEFT) / (RIGHT - LEFT)) * (view.to - view.from);
/** @param {number} from @param {number} [to] */
const inView = (from, to = from) => to >= view.from && from <= view.to;
/** Whether two times are within a few pixels. @param {number} a @param {number} b */
const near = (a, b) => Math.abs(a - b) <= (8 * (view.to - view.from)) / (RIGHT - LEFT);
/** @param {number} branch */
const colour = (branch) => (branch < 0 ? "silent" : branch === 0 ? "b0" : `b${1 + ((branch - 1) % 5)}`);
/** @param {number} n @param {string} noun */
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} ms @param {number} [digits] */
function duration(ms, digits = 4) {
  /** @type {[number, string][]} */
  const units = [[1000, "s"], [1, "ms"], [1e-3, "µs"], [1e-6, "ns"]];
  const [size, name] = units.find(([unit]) => ms >= unit * 0.999999) ?? units[0];
  return `${Number((ms / size).toPrecision(digits)).toLocaleString("en", { maximumFractionDigits: 9 })}${name}`;
}

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 */
function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

/**
 * A bar is never too thin to see, however short its time.
 * @param {Element} svg @param {number} from @param {number} to
 * @param {number} y @param {number} height @param {string} style
 */
function bar(svg, from, to, y, height, style) {
  if (inView(from, to)) add(svg, "rect", { x: xOf(from), y, width: Math.max(xOf(to) - xOf(from), 1.5), height, class: style });
}

/** @param {string} text @param {number} width */
function fit(text, width) {
  const room = Math.floor(width / LETTER);
  return text.length <= room ? text : room < 4 ? "" : `${text.slice(0, room - 1)}…`;
}

/** @param {Element} svg @param {number} y @param {string} text @param {string} [style] */
function rowName(svg, y, text, style = "axis") {
  add(svg, "text", { x: LEFT - 8, y, class: `end ${style}` }, fit(text, LEFT - 22));
}

/** @param {Element} svg @param {number} y @param {string} text */
function gridLine(svg, y, text) {
  add(svg, "path", { d: `M${LEFT} ${y}H${RIGHT}`, class: "grid" });
  rowName(svg, y + 4, text);
}

/** The least of 1, 2 or 5 times a power of ten that is at least n. @param {number} n */
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * ([1, 2, 5].find((factor) => factor * power >= n) ?? 10);
}

/**
 * Lays the faults, the marks and the time axis over a chart, and sets its height.
 * @param {Element} svg @param {number} top @param {number} bottom
 */
function finish(svg, top, bottom) {
  const shade = add(svg, "g", {});
  svg.prepend(shade);
  for (const fault of data.faults) bar(shade, fault.from, fault.to, top, bottom - top, "shade");
  for (const mark of data.marks) {
    if (inView(mark.at)) add(svg, "path", { d: `M${xOf(mark.at)} ${top}V${bottom}`, class: "mark" });
  }
  const step = roundUp((view.to - view.from) / 12);
  for (let i = Math.ceil(view.from / step); i * step <= view.to; i++) {
    const x = xOf(i * step);
    add(svg, "path", { d: `M${x} ${bottom}v4`, class: "grid" });
    add(svg, "text", { x, y: bottom + 16, class: `axis ${x > RIGHT - 16 ? "end" : "middle"}` }, duration(i * step, 9));
  }
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${bottom + 22}`);
}
