// The last sweep: its readings over their prediction and the mask.

import { colours, darkness, label, line, nearest, ring, scale, surface } from "./canvas.js";
import { byId, direction, download, fixed, write } from "./dom.js";
import { stepsOf } from "./forms.js";

const MAX_RANGE_DB = 80;

const canvas = byId("sweep-plot");
let sweep = null;
let drawn = [];
/** The index of the reading that is being read, or null. */
let chosen = null;
let angleAt = null;

export function showSweep(newest) {
  const subject = [newest, canvas.clientWidth, devicePixelRatio, darkness.matches];
  if (!newest || subject.every((part, index) => part === drawn[index])) return;
  drawn = subject;
  if (newest !== sweep) chosen = null;
  sweep = newest;
  byId("swept").hidden = false;
  const hasMask = sweep.limit_db.some((limit) => limit !== null);
  const over = sweep.over.filter(Boolean).length;
  const verdict = hasMask ? `${over || "No"} reading${over > 1 ? "s are" : " is"} over the mask. ` : "";
  byId("sweep-mask-key").hidden = !hasMask;
  const when = new Date(1000 * sweep.time).toLocaleString("en-GB");
  const calibration = sweep.calibration ? `calibration ${sweep.calibration}` : "uncalibrated";
  write(byId("sweep-caption"), `${when}, ${calibration}, source at ${direction(...sweep.source_deg)}`);
  write(byId("sweep-verdict"), `${verdict}0 dB is ${sweep.datum}. ${sweep.scale}`, over ? "fault" : undefined);
  draw();
}

export function wireSweep() {
  const choose = (index) => {
    chosen = index;
    draw();
  };
  for (const type of ["mousemove", "click"]) {
    canvas.addEventListener(type, (event) => choose(nearest(sweep.angles_deg, angleAt(event.offsetX))));
  }
  for (const type of ["mouseleave", "blur"]) canvas.addEventListener(type, () => choose(null));
  canvas.addEventListener("keydown", (event) => {
    const [right] = stepsOf(event, 10) ?? [];
    if (!right) return;
    event.preventDefault();
    choose(chosen === null ? 0 : Math.max(0, Math.min(sweep.angles_deg.length - 1, chosen + right)));
  });
  byId("save-sweep").addEventListener("click", () => download("sweep.csv", sweep.csv));
}

function draw() {
  const { pen, width, height } = surface(canvas);
  const { angles_deg: angles, measured_db: measured, predicted_db: predicted, limit_db: limit } = sweep;
  const box = { left: 40, right: width - 14, top: 20, bottom: height - 36 };
  const levels = [...measured, ...predicted, ...limit].filter((level) => level !== null);
  const high = 5 * Math.ceil((Math.max(...levels) + 1) / 5);
  const low = 10 * Math.floor(Math.max(Math.min(...levels) - 1, high - MAX_RANGE_DB) / 10);
  const span = angles.at(-1) > angles[0] ? [angles[0], angles.at(-1)] : [angles[0] - 1, angles[0] + 1];
  const x = scale(span, [box.left, box.right]);
  const y = scale([low, high], [box.bottom, box.top]);
  angleAt = x.back;
  drawAxes(pen, box, x, y, span, [low, high]);

  // A reading under the axis is drawn on it, so that none goes missing.
  const trace = (values) => values.map((level, at) => (level === null ? null : [x(angles[at]), y(Math.max(level, low))]));
  line(pen, trace(limit), colours.mask, 1.4);
  line(pen, trace(predicted), colours.live, 1.6);
  const radius = Math.max(0.6, Math.min(1.6, (box.right - box.left) / angles.length / 3));
  trace(measured).forEach((point, at) => point && ring(pen, ...point, radius, sweep.over[at] ? colours.fault : colours.preview));
  if (chosen === null) return write(byId("sweep-level"), "");
  line(pen, [[x(angles[chosen]), box.top], [x(angles[chosen]), box.bottom]], colours.ink);
  const [read, expected] = [measured, predicted].map((values) => (values[chosen] === null ? "–" : fixed(values[chosen], 1)));
  return write(byId("sweep-level"), `az ${angles[chosen]}°: measured ${read} dB, predicted ${expected} dB`);
}

function drawAxes(pen, box, x, y, [first, last], [low, high]) {
  const step = [0.01, 0.1, 0.5, 1, 2, 5, 10, 15, 30, 45].find((each) => x(each) - x(0) >= 44) ?? 90;
  for (let tick = Math.ceil(first / step); tick * step <= last; tick++) {
    line(pen, [[x(tick * step), box.top], [x(tick * step), box.bottom]], colours.rule);
    label(pen, Number(fixed(tick * step, 2)), x(tick * step), box.bottom + 11);
  }
  for (let level = low; level <= high; level += 10) {
    line(pen, [[box.left, y(level)], [box.right, y(level)]], colours.rule);
    label(pen, level, box.left - 6, y(level), "right");
  }
  label(pen, "Level, dB", box.left, 8, "left");
  label(pen, `Azimuth steered to, °, at el ${fixed(sweep.el_deg, 1)}°`, (box.left + box.right) / 2, box.bottom + 28);
  pen.strokeStyle = colours.quiet;
  pen.strokeRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
}
