"use strict";
// The map of one frame. Text from the recording is only ever set through textContent.
const $ = (id) => document.getElementById(id);
const run = JSON.parse($("run").textContent);
const { pictures, series, colors } = run;
const CONE_COLORS = [colors.unused, colors.left, colors.right, colors.orange, colors.orange];
const INK = "#1d232b", LATER = "#7a4bd1", CAR = "#d2232a";
const view = { x: 0, y: 0, scale: 1 };

// A frame with no pose shows the last one that has.
const posedBefore = (index) => pictures.findLast((picture, i) => i <= index && picture.pose) ?? pictures.find((picture) => picture.pose);

function unpack(picture, name) {
  const units = new Int16Array(Uint8Array.from(atob(picture[name]), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: units.length / 3 }, (_, i) =>
    [picture.pose[0] + run.unit * units[3 * i], picture.pose[1] + run.unit * units[3 * i + 1], units[3 * i + 2]]);
}

function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

function line(pen, points, color, width, dashes = []) {
  trace(pen, points);
  Object.assign(pen, { strokeStyle: color, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

function dot(pen, [x, y], radius, color) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = color;
  pen.fill();
}

function drawSide(pen, points, closed, color) {
  points.forEach((point, i) => {
    const next = points[(i + 1) % points.length], guessed = point[2] || next[2];
    if (closed || i + 1 < points.length) line(pen, [point, next], guessed ? colors.inferred : color, 1.5, guessed ? [4, 3] : []);
  });
}

function drawBar(pen, center, index, color, text) {
  const at = Math.min(index, center.length - 1), [x, y] = center[at];
  const [[x0, y0], [x1, y1]] = [center[Math.max(at - 1, 0)], center[Math.max(at, 1)]];
  const size = Math.max(2 * view.scale, 8) / Math.hypot(x1 - x0, y1 - y0), dx = (y1 - y0) * size, dy = (x0 - x1) * size;
  line(pen, [[x - dx, y - dy], [x + dx, y + dy]], color, 3);
  label(pen, text, x + Math.abs(dx) + 4, y - Math.abs(dy) - 4, color);
}

// From green at a risk of 0.1%, through yellow, to red at 100%.
const riskColor = (risk) => `hsl(${-40 * Math.log10(Math.max(risk, 0.001))} 85% 42%)`;

// A label is left out if it would cover an earlier one of the same drawing.
let labelled = [];
function label(pen, text, x, y, color) {
  const width = pen.measureText(text).width;
  if (labelled.some((box) => x < box.x + box.width && box.x < x + width && Math.abs(y - box.y) < 12)) return;
  labelled.push({ x, y, width });
  Object.assign(pen, { fillStyle: color, textAlign: "left" });
  pen.fillText(text, x, y);
}

function drawWrong(pen, [x, y]) {
  for (const side of [9, -9]) line(pen, [[x - 9, y - side], [x + 9, y + side]], CAR, 4);
  label(pen, "wrong here", x + 12, y + 4, CAR);
}

function drawRisks(pen, picture, place) {
  if (view.scale < 4) return;
  for (const point of unpack(picture, "risks").map(place)) dot(pen, point, 3, riskColor(point[2] * run.riskUnit));
}

function speedColor(speed) {
  const share = Math.min(speed / run.fast, 0.999) * (run.speedColors.length - 1), [slower, faster] = run.speedColors.slice(share | 0);
  return `color-mix(in srgb, ${faster} ${100 * (share % 1)}%, ${slower})`;
}

function drawRaceLine(pen, picture, place) {
  const points = unpack(picture, "race").map(place);
  points.slice(1).forEach((point, i) => line(pen, [points[i], point], speedColor(point[2] / 10), 2.5));
}

function drawLosers(pen, picture, place) {
  let points = [];
  for (const point of unpack(picture, "losers").map(place)) {
    points.push(point);
    if (!point[2]) continue;
    line(pen, points, colors.loser, 1.5, [6, 3]);
    label(pen, `risk ${point[2] - 1}%`, point[0] + 4, point[1], colors.loser);
    points = [];
  }
}

// A ring round a point is as full as its odds of being a cone of the side with that colour.
function drawOdds(pen, picture, place) {
  if (view.scale < 4) return;
  for (const [x, y, odds] of unpack(picture, "odds").map(place)) {
    pen.beginPath();
    pen.arc(x, y, 6.5, -Math.PI / 2, Math.PI * (Math.abs(odds) / 50 - 0.5));
    Object.assign(pen, { strokeStyle: odds > 0 ? colors.left : colors.right, lineWidth: 2 });
    pen.setLineDash([]);
    pen.stroke();
    if (Math.abs(odds) < 90 && view.scale > 8) label(pen, `${Math.abs(odds)}%`, x + 9, y - 5, INK);
  }
}

function drawLane(pen, picture, place) {
  const [left, right, center] = ["left", "right", "center"].map((name) => unpack(picture, name).map(place));
  const round = (points) => (picture.closed ? [...points, points[0]] : points);
  const length = series.length_m[picture.frame], trusted = series.trusted_length_m[picture.frame];
  const indexAt = (metres) => Math.round((metres / length) * (center.length - 1));
  trace(pen, [...round(left), ...[...round(right)].reverse()]);
  pen.fillStyle = picture.wrongAt ? CAR + "33" : colors.surface + "77";
  pen.fill();
  line(pen, round(center), colors.center, 1, [3, 3]);
  line(pen, center.slice(0, indexAt(trusted) + 1), picture.wrongAt ? CAR : colors.center, 3);
  if (picture.wrongAt) drawWrong(pen, place(picture.wrongAt));
  if ($("explain").checked) drawRisks(pen, picture, place);
  drawSide(pen, left, picture.closed, colors.left);
  drawSide(pen, right, picture.closed, colors.right);
  const stops = picture.stop !== null && picture.stop < length + 2;
  if (stops) drawBar(pen, center, indexAt(picture.stop), colors.stop, "stop");
  if (trusted < length - 0.5 || !(picture.closed || stops)) drawBar(pen, center, indexAt(trusted), colors.center, "trust ends");
}

function drawLater(pen, frame, place) {
  const { frames, edges } = run.later, first = Math.max(frames.findLastIndex((passed) => passed <= frame), 0);
  for (const edge of edges) {
    const points = edge.slice(Math.max(first - 15, 0), first + 60);
    points.slice(1).forEach((point, i) => {
      if (Math.hypot(point[0] - points[i][0], point[1] - points[i][1]) < 5) line(pen, [points[i], point].map(place), LATER + "88", 4);
    });
  }
}

// The way is not known where frames have no pose.
function drivenParts(from, to) {
  const parts = [[]];
  for (const point of run.path.slice(Math.max(from, 0), to)) point[0] === null ? parts.push([]) : parts.at(-1).push(point);
  return parts.filter((part) => part.length > 1);
}

function drawMap(index) {
  const picture = pictures[index], posed = posedBefore(index), canvas = $("map");
  const [x, y, yaw] = posed?.pose ?? [0, 0, 0], width = canvas.clientWidth, height = canvas.clientHeight;
  if ($("follow").checked) Object.assign(view, { x, y });
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  const place = (p) => [width / 2 + (p[0] - view.x) * view.scale, height / 2 - (p[1] - view.y) * view.scale, p[2]];
  drawLater(pen, picture.frame, place);
  labelled = [];
  for (const part of drivenParts(picture.frame, picture.frame + 1200)) line(pen, part.map(place), "#1d232b55", 1, [2, 3]);
  for (const part of drivenParts(picture.frame - 1200, picture.frame + 1)) line(pen, part.map(place), INK, 1);
  pen.globalAlpha = picture.pose ? 1 : 0.35;
  if (picture.center) drawLane(pen, picture, place);
  if ($("explain").checked) for (const draw of [drawLosers, drawOdds]) draw(pen, picture, place);
  if ($("racing").checked) drawRaceLine(pen, picture, place);
  if (picture.line) line(pen, picture.line.map(place), colors.orange, 3);
  for (const cone of posed ? unpack(posed, "cones").map(place) : []) dot(pen, cone, cone[2] === 4 ? 4 : 2.8, CONE_COLORS[cone[2]]);
  const size = Math.max(1.2, 8 / view.scale);
  trace(pen, [[0, 1.3], [2.5, 1], [-2.5, 1]].map(([turn, reach]) =>
    place([x + size * reach * Math.cos(yaw + turn), y + size * reach * Math.sin(yaw + turn)])));
  pen.fillStyle = CAR;
  pen.fill();
  pen.globalAlpha = 1;
  const metres = 10 ** Math.floor(Math.log10(200 / view.scale));
  line(pen, [[width - 16 - metres * view.scale, height - 12], [width - 16, height - 12]], INK, 2);
  Object.assign(pen, { fillStyle: INK, textAlign: "right" });
  pen.fillText(`${metres} m`, width - 16, height - 18);
}

function fitMap() {
  const last = posedBefore(pictures.length), points = pictures.map((picture) => picture.pose).filter(Boolean);
  points.push(...(last ? unpack(last, "center") : [[0, 0]]));
  const [[x0, x1], [y0, y1]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[axis]))));
  const scale = Math.min($("map").clientWidth / (x1 - x0 + 30), $("map").clientHeight / (y1 - y0 + 30));
  Object.assign(view, { x: (x0 + x1) / 2, y: (y0 + y1) / 2, scale });
  $("follow").checked = false;
}
