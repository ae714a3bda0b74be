// A cut through the pattern, against its mask.

import { DASH, colours, label, line, ring, scale, surface } from "./canvas.js";
import { fixed } from "./dom.js";

const TOLERANCE_DB = 0.1;
const NAMES = { az: "Azimuth", el: "Elevation" };

/** Draws cut `index` of either picture, or bare axes. Returns a function from a pixel to its direction, or null. */
export function drawCut(canvas, index, live, preview, { nulls, cursor }) {
  const { pen, width, height } = surface(canvas);
  const [cut, trial] = [live?.cuts[index], preview?.cuts[index]];
  const along = index ? "el" : "az";
  const box = { left: 40, right: width - 12, top: 20, bottom: height - 36 };
  const range = levelRange([live, preview].filter(Boolean));
  const end = isAllRound(cut, trial) ? 180 : 90;
  const x = scale([-end, end], [box.left, box.right]);
  const y = scale(range, [box.bottom, box.top]);
  drawAxes(pen, box, x, y, end, range, Boolean(cut || trial));

  const plane = (it) => `${along === "az" ? "el" : "az"} ${fixed(it.at_deg, 1)}°`;
  label(pen, `${NAMES[along]}, °${cut ? `, at ${plane(cut)}` : ""}`, (box.left + box.right) / 2, height - 8);
  if (trial) label(pen, `Preview at ${plane(trial)}, not applied`, box.right, 8, "right", colours.preview);

  pen.beginPath();
  pen.rect(box.left, box.top, box.right - box.left, box.bottom - box.top);
  pen.clip();
  if (cut) drawLive(pen, box, x, y, cut, live.figures);
  const across = along === "az" ? "el" : "az";
  for (const point of cut ? nulls : []) {
    if (Math.abs(point[across] - cut.at_deg) > 0.05) continue;
    line(pen, [[x(point[along]), box.top + 16], [x(point[along]), box.bottom]], colours.mask, 1, DASH);
    label(pen, "null", x(point[along]), box.top + 9, "center", colours.mask);
  }
  if (cursor) line(pen, [[x(cursor[along]), box.top], [x(cursor[along]), box.bottom]], colours.ink);
  if (trial) {
    drawConditions(pen, x, y, trial, colours.preview);
    line(pen, trace(trial, trial.floor_dbi, x, y), colours.preview, 1, [2, 3]);
    line(pen, trace(trial, trial.limit_dbi, x, y), colours.preview, 1, [2, 3]);
    line(pen, trace(trial, trial.pattern_dbi, x, y), colours.preview, 1.6, DASH);
  }
  return (right, down) => {
    if (right < box.left || right > box.right || down < box.top || down > box.bottom) return null;
    const [angle, other] = [x.back(right), cut?.at_deg ?? 0];
    return { [along]: angle, [across]: other };
  };
}

/** The level in a direction as text, or null if that is not on the cut. */
export function levelOnCut(cut, at) {
  if (Math.abs(at[cut.along === "az" ? "el" : "az"] - cut.at_deg) > 0.05) return null;
  const { angles_deg: angles, pattern_dbi: levels } = cut;
  const after = angles.findIndex((angle, index) => index && angle >= at[cut.along]);
  if (after < 0 || levels[after - 1] === null || levels[after] === null) return null;
  const level = scale(angles.slice(after - 1, after + 1), levels.slice(after - 1, after + 1))(at[cut.along]);
  return `${fixed(level, 1)} dBi`;
}

/** Whether any of these cuts runs round the whole circle. */
export const isAllRound = (...cuts) => cuts.some((cut) => cut?.angles_deg.at(-1) > 90);

/** From above the peak to well under the deepest limit, in whole tens. */
function levelRange(pictures) {
  if (!pictures.length) return [-30, 20];
  const top = 5 * Math.ceil((Math.max(...pictures.map((it) => it.peak_dbi)) + 1) / 5);
  const limits = pictures.flatMap((it) => it.cuts).flatMap((cut) => [...cut.limit_dbi, ...cut.floor_dbi]);
  const lowest = limits.reduce((low, limit) => Math.min(low, (limit ?? Infinity) - 12), top - 45);
  return [10 * Math.floor(lowest / 10), top];
}

function drawAxes(pen, box, x, y, end, [low, high], hasLevels) {
  for (let angle = -end; angle <= end; angle += end / (box.right - box.left > 600 ? 6 : 3)) {
    line(pen, [[x(angle), box.top], [x(angle), box.bottom]], colours.rule);
    label(pen, angle, x(angle), box.bottom + 11);
  }
  const step = 10 * Math.ceil((1.8 * (high - low)) / Math.max(box.bottom - box.top, 1));
  for (let level = step * Math.ceil(low / step); level <= high; level += step) {
    line(pen, [[box.left, y(level)], [box.right, y(level)]], colours.rule);
    if (hasLevels) label(pen, level, box.left - 6, y(level), "right");
  }
  label(pen, "Directivity, dBi", box.left, 8, "left");
  pen.strokeStyle = colours.quiet;
  pen.strokeRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
}

function trace(cut, levels, x, y) {
  return levels.map((level, index) => (level === null ? null : [x(cut.angles_deg[index]), y(level)]));
}

/** Shades between each unbroken stretch of a trace and a height. */
function fillTo(pen, points, edge, colour) {
  pen.beginPath();
  points.forEach((point, index) => {
    if (!point) return;
    if (!points[index - 1]) pen.moveTo(point[0], edge);
    pen.lineTo(...point);
    if (!points[index + 1]) pen.lineTo(point[0], edge);
  });
  pen.fillStyle = colour;
  pen.fill();
}

/** Where the pattern lies within its tolerance, and at its band's edges. */
function drawConditions(pen, x, y, cut, colour) {
  if (cut.spread_dbi) {
    const [low, high] = cut.spread_dbi.map((levels) => trace(cut, levels, x, y).filter(Boolean));
    pen.beginPath();
    for (const point of [...low, ...high.reverse()]) pen.lineTo(...point);
    pen.fillStyle = `${colour}33`;
    pen.fill();
  }
  for (const levels of cut.edges_dbi) line(pen, trace(cut, levels, x, y), `${colour}99`, 0.8);
}

function drawLive(pen, box, x, y, cut, figures) {
  const limit = trace(cut, cut.limit_dbi, x, y);
  const floor = trace(cut, cut.floor_dbi, x, y);
  fillTo(pen, limit, box.top, `${colours.mask}14`);
  fillTo(pen, floor, box.bottom, `${colours.main}1c`);
  drawConditions(pen, x, y, cut, colours.live);
  line(pen, limit, colours.mask, 1.4);
  line(pen, floor, colours.main, 1.4);
  line(pen, trace(cut, cut.pattern_dbi, x, y), colours.live, 1.8);
  const over = cut.pattern_dbi.map((level, at) => (level > (cut.limit_dbi[at] ?? Infinity) + TOLERANCE_DB ? level : null));
  if (figures && !figures.mask_met) line(pen, trace(cut, over, x, y), colours.fault, 2.6);
  for (const { role, angle_deg, level_dbi } of cut.points) {
    ring(pen, x(angle_deg), y(level_dbi), 4, role === "main" ? colours.main : colours.mask);
  }
  for (const violation of figures?.violations ?? []) {
    if (Math.abs(violation[cut.along === "az" ? "el" : "az"] - cut.at_deg) > 0.05) continue;
    const place = x(violation[cut.along]);
    line(pen, [[place, box.top], [place, box.bottom]], colours.fault, 1, [2, 3]);
  }
}
