// Zooming, hovering, and the links between witnesses and the timeline.

/** @param {string} id */
const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @typedef {{svg: HTMLElement, draw: (svg: Element) => Row[], rows: Row[]}} Chart */
/** @type {Chart[]} */
const charts = [{ svg: byID("lanes"), draw: drawTimeline, rows: [] }];
if (byID("load")) charts.push({ svg: byID("load"), draw: drawLoad, rows: [] });
if (byID("usage")) charts.push({ svg: byID("usage"), draw: drawUsage, rows: [] });

/** @param {number} from @param {number} to */
function show(from, to) {
  const length = Math.min(Math.max(to - from, data.duration / 1e6), data.duration);
  view.from = Math.min(Math.max(from, 0), data.duration - length);
  view.to = view.from + length;
  for (const chart of charts) {
    chart.svg.replaceChildren();
    chart.rows = chart.draw(chart.svg);
  }
}

/** @param {number} from @param {number} to */
function showAround(from, to) {
  const margin = Math.max((to - from) / 3, Math.min(data.duration / 12, 3000));
  show(from - margin, to + margin);
}

/** Moves each end of the view by a share of its length. @param {number} left @param {number} right */
const move = (left, right) => () => show(view.from + left * (view.to - view.from), view.to + right * (view.to - view.from));

/** @param {Chart} chart */
function listen(chart) {
  const tip = byID("tip");
  /** @type {{x: number, box: Element} | undefined} */
  let drag;
  /** @param {MouseEvent} event */
  const place = (event) => {
    const frame = chart.svg.getBoundingClientRect(), scale = WIDTH / frame.width;
    return { x: Math.min(Math.max((event.clientX - frame.left) * scale, LEFT), RIGHT), y: (event.clientY - frame.top) * scale };
  };
  chart.svg.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || /** @type {Element} */ (event.target).closest("a")) return;
    drag = { x: place(event).x, box: add(chart.svg, "rect", { class: "selection", height: "100%" }) };
    chart.svg.setPointerCapture(event.pointerId);
  });
  /** @param {PointerEvent} event */
  const hover = (event) => {
    const { x, y } = place(event);
    drag?.box.setAttribute("x", String(Math.min(x, drag.x)));
    drag?.box.setAttribute("width", String(Math.abs(x - drag.x)));
    const lines = chart.rows.find((row) => row.top <= y && y < row.bottom + (row.below ?? 0))?.tell(timeOf(x)) ?? [];
    tip.textContent = [duration(timeOf(x), 5), ...lines.slice(0, 12)].join("\n");
    tip.hidden = lines.length === 0;
    tip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 24), 0)}px`;
    tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
  };
  chart.svg.addEventListener("pointermove", hover);
  chart.svg.addEventListener("pointerdown", hover); // a finger cannot hover
  chart.svg.addEventListener("pointerup", (event) => {
    const { x } = place(event);
    if (drag && Math.abs(x - drag.x) > 4) show(timeOf(Math.min(x, drag.x)), timeOf(Math.max(x, drag.x)));
  });
  chart.svg.addEventListener("lostpointercapture", () => {
    drag?.box.remove();
    drag = undefined;
  });
  chart.svg.addEventListener("pointerleave", () => (tip.hidden = true));
  chart.svg.addEventListener("dblclick", () => show(0, data.duration));
}

charts.forEach(listen);
byID("zoom-in").onclick = move(0.25, -0.25);
byID("zoom-out").onclick = move(-0.5, 0.5);
byID("earlier").onclick = move(-0.4, -0.4);
byID("later").onclick = move(0.4, 0.4);
byID("zoom-reset").onclick = () => show(0, data.duration);

for (const link of document.querySelectorAll("a")) {
  const { from, to, witness } = link.dataset ?? {};
  if (from) link.onclick = () => showAround(Number(from), Number(to));
  if (!witness) continue;
  const times = data.pins.filter((pin) => pin.witness === Number(witness)).map((pin) => pin.at);
  link.hidden = times.length === 0;
  link.onclick = () => {
    view.witness = Number(witness);
    showAround(Math.min(...times), Math.max(...times));
  };
}

// Not every browser unfolds the target of a link by itself.
addEventListener("hashchange", () => {
  const target = document.querySelector(":target");
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement?.closest("details")) fold.open = true;
  target?.scrollIntoView();
});

// Porcupine measures its text as it draws, so it must wait until it is visible.
const frame = document.querySelector("iframe");
if (frame) byID("linearization").addEventListener("toggle", () => (frame.srcdoc = linearization), { once: true });

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open ||= details.id !== "linearization";
});
show(0, data.duration);

// A live page keeps still while its reader has zoomed in, or the cluster is gone.
if (byID("live")) {
  setInterval(async () => {
    if (view.to - view.from < data.duration) return;
    const up = await fetch(location.href, { method: "HEAD" }).then((answer) => answer.ok, () => false);
    if (up) location.reload();
    else byID("live").textContent = "The cluster is no longer up. Its report is in the run's folder.";
  }, 2000);
}
