"use strict";
// Text from the recording is only ever set through textContent.
const $ = (id) => document.getElementById(id);
const run = JSON.parse($("run").textContent);
const { pictures, series, colors } = run;
const PLOTS = [["horizon", "Horizon (m)"], ["confidence", "Confidence"], ["latency", "Latency (ms)"]];
const view = { x: 0, y: 0, scale: 1 };
const timeOf = (index) => series[pictures[index].frame][0];
const duration = Math.max(series.at(-1)[0], 1e-3);
let shown = 0;
let playing = null;

function unpack(picture, name) {
  const bytes = Uint8Array.from(atob(picture[name]), (letter) => letter.charCodeAt(0));
  const units = new Int16Array(bytes.buffer);
  return Array.from({ length: units.length / 2 }, (_, i) =>
    [0, 1].map((axis) => picture.pose[axis] + run.unit * units[2 * i + axis]));
}

function blank(canvas) {
  const ratio = window.devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

function trace(pen, points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

function line(pen, points, color, width, dashes = []) {
  trace(pen, points);
  Object.assign(pen, { strokeStyle: color, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

function dot(pen, point, radius, color) {
  pen.beginPath();
  pen.arc(...point, radius, 0, 2 * Math.PI);
  pen.fillStyle = color;
  pen.fill();
}

function drawSide(pen, points, inferred, closed, color) {
  points.forEach((point, i) => {
    const next = (i + 1) % points.length;
    const guessed = inferred.includes(i) || inferred.includes(next);
    if (next || closed) line(pen, [point, points[next]], guessed ? colors.inferred : color, 2, guessed ? [4, 3] : []);
    dot(pen, point, 3.2, inferred.includes(i) ? colors.inferred : color);
  });
}

function drawMap() {
  const picture = pictures[shown], [x, y, yaw] = picture.pose;
  if ($("follow").checked) Object.assign(view, { x, y });
  const { pen, width, height } = blank($("map"));
  const place = (p) => [width / 2 + (p[0] - view.x) * view.scale, height / 2 - (p[1] - view.y) * view.scale];
  const [cones, left, right, center] = ["cones", "left", "right", "center"].map((name) => unpack(picture, name).map(place));
  const round = (points) => (picture.closed ? [...points, points[0]] : points);
  trace(pen, [...round(left), ...[...round(right)].reverse()]);
  pen.fillStyle = colors.surface + "88";
  pen.fill();
  for (const cone of cones) dot(pen, cone, 2.2, colors.unused);
  line(pen, round(center), colors.center, 1.5);
  drawSide(pen, left, picture.leftInferred, picture.closed, colors.left);
  drawSide(pen, right, picture.rightInferred, picture.closed, colors.right);
  const size = Math.max(1.2, 8 / view.scale);
  trace(pen, [[0, 1.3], [2.5, 1], [-2.5, 1]].map(([turn, reach]) =>
    place([x + size * reach * Math.cos(yaw + turn), y + size * reach * Math.sin(yaw + turn)])));
  pen.fillStyle = "#d2232a";
  pen.fill();
  const metres = 10 ** Math.floor(Math.log10(200 / view.scale));
  line(pen, [[width - 16 - metres * view.scale, height - 44], [width - 16, height - 44]], "#1d232b", 2);
  Object.assign(pen, { fillStyle: "#1d232b", textAlign: "right" });
  pen.fillText(`${metres} m`, width - 16, height - 50);
}

function drawPlot([id, label], number) {
  const { pen, width, height } = blank($(id)), column = number + 1;
  const top = id === "confidence" ? 1 : series.reduce((most, row) => Math.max(most, row[column]), 1);
  const across = (time) => (time / duration) * width;
  pen.fillStyle = "#d2232a33";
  for (const { frame, frames } of run.episodes) {
    const from = across(series[frame][0]);
    pen.fillRect(from, 20, Math.max(across(series[frame + frames - 1][0]) - from, 1.5), height);
  }
  line(pen, series.map((row) => [across(row[0]), height - 3 - (row[column] / top) * (height - 26)]), colors.left, 1.2);
  line(pen, [[across(timeOf(shown)), 20], [across(timeOf(shown)), height]], "#1d232b", 1);
  pen.fillStyle = "#1d232b";
  pen.fillText(`${label}: ${series[pictures[shown].frame][column]}`, 6, 14);
  Object.assign(pen, { fillStyle: "#59616d", textAlign: "right" });
  pen.fillText(`0 to ${top}`, width - 6, 14);
}

function show(index) {
  shown = Math.min(Math.max(index, 0), pictures.length - 1);
  const { frame, status, cause, closed, trusted } = pictures[shown];
  const lane = `${closed ? "closed lap" : "lane"} of ${series[frame][1]} m, trusted for ${trusted} m`;
  $("slider").value = shown;
  $("clock").textContent = `${timeOf(shown).toFixed(2)} s, frame ${frame + 1} of ${series.length}`;
  $("status").textContent = [status, status === "ok" ? lane : cause].filter(Boolean).join(": ");
  $("status").className = status === "ok" ? "" : "bad";
  drawMap();
  PLOTS.forEach(drawPlot);
}

const indexAt = (time) => pictures.findLastIndex((_, index) => timeOf(index) <= time);

function play(on) {
  cancelAnimationFrame(playing);
  playing = null;
  $("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  const from = shown === pictures.length - 1 ? 0 : timeOf(shown), started = performance.now();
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

const jumpToFrame = (frame) => jump(pictures.findIndex((picture) => picture.frame === frame));

function fit() {
  const placed = pictures.filter((picture) => picture.cones);
  const points = (placed.length ? placed : pictures).map((picture) => picture.pose);
  points.push(...unpack(placed.at(-1) ?? pictures[0], "center"));
  const [[x0, x1], [y0, y1]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[axis]))));
  const scale = Math.min($("map").clientWidth / (x1 - x0 + 30), $("map").clientHeight / (y1 - y0 + 30));
  Object.assign(view, { x: (x0 + x1) / 2, y: (y0 + y1) / 2, scale });
  $("follow").checked = false;
  show(shown);
}

function zoom(factor, right = 0, down = 0) {
  const scale = Math.min(Math.max(view.scale * factor, 0.01), 300), shift = 1 / view.scale - 1 / scale;
  Object.assign(view, { x: view.x + right * shift, y: view.y - down * shift, scale });
  drawMap();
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
      const next = run.episodes.find(({ frame }) => frame > pictures[shown].frame) ?? run.episodes[0];
      if (next) jumpToFrame(next.frame);
    },
  }[event.key === "N" ? "n" : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

function fillPage() {
  document.title = $("title").textContent = run.title;
  $("subtitle").textContent = run.subtitle;
  $("slider").max = pictures.length - 1;
  $("doubt-title").textContent = `Doubtful frames: ${run.doubtful} of ${series.length}`;
  for (const { frame, frames, why } of run.episodes) {
    const button = $("doubts").appendChild(document.createElement("button"));
    button.textContent = `${series[frame][0].toFixed(2)} s: ${why}${frames > 1 ? ` (${frames} frames)` : ""}`;
    button.onclick = () => jumpToFrame(frame);
  }
  for (const [name, label] of Object.entries({ left: "left", right: "right", center: "centre", inferred: "inferred", unused: "unused" })) {
    $("legend").appendChild(document.createElement("i")).style.background = colors[name];
    $("legend").append(label);
  }
}

function listen() {
  const map = $("map");
  $("play").onclick = () => play(playing === null);
  $("fit").onclick = fit;
  $("follow").onchange = drawMap;
  $("slider").oninput = () => jump(Number($("slider").value));
  for (const [id] of PLOTS) $(id).onclick = (event) => jump(indexAt((event.offsetX / $(id).clientWidth) * duration));
  map.onpointerdown = (event) => map.setPointerCapture(event.pointerId);
  map.onpointermove = (event) => {
    if (!map.hasPointerCapture(event.pointerId)) return;
    $("follow").checked = false;
    view.x -= event.movementX / view.scale;
    view.y += event.movementY / view.scale;
    drawMap();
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
fit();
