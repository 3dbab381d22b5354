// The summary, the plots and the controls.
const times = series.time_s;
const timeOf = (index) => times[pictures[index].frame];
const indexAt = (time) => pictures.findLastIndex((_, index) => timeOf(index) <= time);
const PLOTS = [
  ["Speed (m/s)", ["speed_m_s"]],
  [`<span style="color:${colors.left}">Trusted length</span> and <span style="color:${CAR}">stopping distance</span> (m)`, ["trusted_length_m", "stopping_distance_m"]],
  ["Offset to the left of the centre line (m)", ["offset_m"]],
  ["Map age (ms)", ["map_age_ms"]],
  ["Cones", ["cones"]],
  ["Latency (ms)", ["latency_ms"]],
];
let shown = 0;
let playing = null;

function drawPlots() {
  const traces = [], share = 1 / PLOTS.length;
  const layout = {
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    margin: { l: 42, r: 10, t: 4, b: 36 }, showlegend: false, hovermode: "x", font: { size: 11 }, annotations: [],
    xaxis: { title: { text: "Time in the bag (s). Drag to zoom, double-click to reset", standoff: 4 }, anchor: `y${PLOTS.length}`, range: [times[0], times.at(-1)] },
    shapes: run.events.map(({ start_s, end_s }) => (
      { type: "rect", yref: "paper", x0: start_s, x1: end_s, y0: 0, y1: 1, fillcolor: CAR + "22", line: { color: CAR + "44", width: 1 }, layer: "below" })),
  };
  PLOTS.forEach(([text, names], row) => {
    const top = 1 - row * share, axis = row ? row + 1 : "";
    layout[`yaxis${axis}`] = { domain: [top - share + 0.005, top - 0.035], fixedrange: true, rangemode: "tozero", nticks: 4 };
    layout.annotations.push({ text, xref: "paper", yref: "paper", x: 0, y: top, yanchor: "top", xanchor: "left", showarrow: false });
    names.forEach((name, i) => traces.push(
      { x: times, y: series[name], yaxis: `y${axis}`, mode: "lines", name, hovertemplate: "%{y}<extra></extra>", line: { width: 1.3, color: i ? CAR : colors.left } }));
  });
  // A trusted lap is hundreds of metres. On a logarithmic axis, the metres before the car stay readable too.
  const most = Math.max(...["trusted_length_m", "stopping_distance_m"].map((name) => series[name].reduce((a, b) => Math.max(a, b ?? 0), 30)));
  Object.assign(layout.yaxis2, { type: "log", range: [0, Math.log10(1.3 * most)], tickvals: [1, 3, 10, 30, 100, 300, 1000] });
  for (const trace of traces.filter(({ yaxis }) => yaxis === "y2")) {
    Object.assign(trace, { customdata: trace.y, y: trace.y.map((metres) => metres === null ? null : Math.max(metres, 1)), hovertemplate: "%{customdata}<extra></extra>" });
  }
  layout.shapes.push(...run.timeline.map(({ time_s }) => (
    { type: "line", yref: "paper", x0: time_s, x1: time_s, y0: 0, y1: 1, line: { color: "#59616d", width: 1, dash: "dot" }, layer: "below" })));
  return Plotly.newPlot("plots", traces, layout, { displayModeBar: false, responsive: true, showTips: false }).then((plots) => {
    plots.on("plotly_afterplot", moveCursor);
  });
}

function moveCursor() {
  const { xaxis, margin } = $("plots").layout, [from, to] = xaxis.range, share = (timeOf(shown) - from) / (to - from);
  $("cursor").style.left = `${margin.l + share * ($("plots").clientWidth - margin.l - margin.r)}px`;
  $("cursor").hidden = !(share >= 0 && share <= 1);
}

// Plotly itself reports a click only where a plot has data, and covers the page while a button is down.
function listenToPlots() {
  let pressed = null;
  $("plots").addEventListener("pointerdown", (event) => (pressed = event), true);
  window.addEventListener("pointerup", (event) => {
    const isClick = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4;
    pressed = null;
    if (!isClick) return;
    const { xaxis, margin } = $("plots").layout, box = $("plots").getBoundingClientRect(), [from, to] = xaxis.range;
    jump(indexAt(from + ((to - from) * (event.clientX - box.left - margin.l)) / (box.width - margin.l - margin.r)));
  }, true);
}

function show(index) {
  shown = Math.min(Math.max(index, 0), pictures.length - 1);
  const { frame, status, cause, closed, progress, why, pose, wrongAt } = pictures[shown];
  const lane = `${closed ? "closed lap" : "lane"} of ${series.length_m[frame].toFixed(0)} m, trusted for ${series.trusted_length_m[frame].toFixed(0)} m`;
  $("slider").value = shown;
  $("clock").textContent = `${timeOf(shown).toFixed(2)} s, frame ${frame + 1} of ${times.length}`;
  const state = wrongAt ? `WRONG, as later frames show. It was sent as ${status}` : status;
  $("status").textContent = [[state, status === "ok" ? lane : cause].filter(Boolean).join(": "), progress].filter(Boolean).join("; ");
  $("why").textContent = !pose ? "This frame has no pose. The pale cones and the pale car are from another frame." : $("explain").checked ? why : "";
  $("status").className = ["ok", "finished"].includes(status) && !wrongAt ? "" : "bad";
  drawMap(shown);
  moveCursor();
}

function play(on) {
  cancelAnimationFrame(playing);
  playing = null;
  $("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  const from = timeOf(shown === pictures.length - 1 ? 0 : shown), started = performance.now();
  const step = () => {
    show(indexAt(from + (performance.now() - started) / 1000));
    if (shown === pictures.length - 1) play(false);
    else playing = requestAnimationFrame(step);
  };
  playing = requestAnimationFrame(step);
}

function jump(index) {
  play(false);
  show(index);
}

function showEvent({ frame }) {
  $("follow").checked = true;
  view.scale = Math.min($("map").clientWidth, $("map").clientHeight) / 55;
  jump(pictures.findIndex((picture) => picture.frame === frame));
}

function zoom(factor, right = 0, down = 0) {
  const scale = Math.min(Math.max(view.scale * factor, 0.01), 300), shift = 1 / view.scale - 1 / scale;
  Object.assign(view, { x: view.x + right * shift, y: view.y - down * shift, scale });
  drawMap(shown);
}

function onKey(event) {
  const stride = event.shiftKey ? 20 : 1;
  const action = {
    " ": () => play(playing === null),
    ArrowLeft: () => jump(shown - stride),
    ArrowRight: () => jump(shown + stride),
    Home: () => jump(0),
    End: () => jump(pictures.length),
    "+": () => zoom(1.3),
    "-": () => zoom(1 / 1.3),
    n: () => {
      const next = run.events.find(({ frame }) => frame > pictures[shown].frame) ?? run.events[0];
      if (next) showEvent(next);
    },
  }[event.key === "N" ? "n" : event.key];
  if (event.key === " " && event.target.matches("button, summary, [type=checkbox]")) return;
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

function fillPage() {
  const add = (parent, tag, text) => Object.assign($(parent).appendChild(document.createElement(tag)), { textContent: text });
  document.title = $("title").textContent = run.title;
  $("subtitle").textContent = run.subtitle;
  $("slider").max = pictures.length - 1;
  const count = run.eventCount, listed = count > run.events.length ? `; the first ${run.events.length} are listed` : "";
  $("event-title").textContent = count ? `${count} event${count > 1 ? "s" : ""}${listed}` : "No events";
  $("verdict").textContent = run.summary[0];
  $("verdict").className = run.summary[0].startsWith("NOT") ? "bad" : "";
  for (const sentence of run.summary.slice(1)) add("summary", "p", sentence);
  $("clock").style.width = `${2 * String(times.length).length + times.at(-1).toFixed(2).length + 12}ch`;
  for (const event of run.events) {
    add("events", "button", `${event.start_s.toFixed(2)} to ${event.end_s.toFixed(2)} s, ${event.kind}: ${event.cause}. ${event.meaning}`).onclick = () => showEvent(event);
  }
  $("timeline-title").hidden = !run.timeline.length;
  for (const note of run.timeline) {
    add("timeline", "button", `${note.time_s.toFixed(2)} s, ${note.kind}: ${note.reason}`).onclick = () => showEvent(note);
  }
  const legend = { "blue cone, left": colors.left, "yellow cone, right": colors.right, "orange cone": colors.orange, "cone without colour": colors.unused,
    "car, or a wrong lane": CAR, driven: INK, inferred: colors.inferred, trusted: colors.center, "lane as later known": LATER,
    "lane that lost": colors.loser, "risk 0.1%": riskColor(0.001), "3%": riskColor(0.03), "100%": riskColor(1),
    "race line at 0": speedColor(0), [`${run.fast / 2} m/s`]: speedColor(run.fast / 2), [`${run.fast} m/s`]: speedColor(run.fast) };
  for (const [text, color] of Object.entries(legend)) add("legend", "span", text).style.setProperty("--color", color);
  add("legend", "div", "Risk is the probability that a lane has left the track by that place. A ring shows the odds that a point is a cone of that side.");
}

function listen() {
  const map = $("map");
  $("play").onclick = () => play(playing === null);
  $("fit").onclick = () => (fitMap(), show(shown));
  $("follow").onchange = $("racing").onchange = () => drawMap(shown);
  $("explain").onchange = () => show(shown);
  $("slider").oninput = () => jump(Number($("slider").value));
  $("back").onclick = () => jump(shown - 1);
  $("forward").onclick = () => jump(shown + 1);
  $("closer").onclick = () => zoom(1.5);
  $("farther").onclick = () => zoom(1 / 1.5);
  const fingers = new Map();
  map.onpointerdown = (event) => (map.setPointerCapture(event.pointerId), fingers.set(event.pointerId, event));
  map.onpointerup = map.onpointercancel = (event) => fingers.delete(event.pointerId);
  map.onpointermove = (event) => {
    const before = fingers.get(event.pointerId), other = [...fingers.values()].find((finger) => finger !== before);
    if (!before) return;
    fingers.set(event.pointerId, event);
    const apart = (finger) => Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY) + 1;
    if (other) return zoom(apart(event) / apart(before));
    $("follow").checked = false;
    view.x -= (event.clientX - before.clientX) / view.scale;
    view.y += (event.clientY - before.clientY) / view.scale;
    drawMap(shown);
  };
  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.offsetX - map.clientWidth / 2, event.offsetY - map.clientHeight / 2);
  }, { passive: false });
  window.addEventListener("keydown", onKey);
  window.addEventListener("resize", () => show(shown));
}

fillPage();
listen();
listenToPlots();
drawPlots();
fitMap();
if (run.events.length) showEvent(run.events[0]);
else show(pictures.findIndex(({ status }) => status === "ok"));
