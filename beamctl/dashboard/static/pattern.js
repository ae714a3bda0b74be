// The pattern's panel: which picture may be shown, its notice and its figures.

import { darkness } from "./canvas.js";
import { drawCut, isAllRound, levelOnCut } from "./cut.js";
import { byId, direction, fixed, sentence, write } from "./dom.js";
import { drawMap, levelOnMap } from "./map.js";

/** A picture of older codes is shown for this long, to bridge the time that the next one takes. */
const MAX_LAG_S = 1.5;
const VIOLATIONS_SHOWN = 3;

/** For each canvas, a function from a pixel to its direction. */
export const directionAt = new Map();

let trueUntil = { drawing: null, stamp: 0 };
let drawn = [];
let isPlanar = false;
let pictures = {};
/** The direction whose level is shown, or null. The keyboard's is marked, as it has no pointer to show it. */
let pointed = null;

export function pointAt(at, isMarked = false) {
  pointed = at && { az: at.az, el: at.el, isMarked };
  showLevel();
}

function showLevel() {
  const levelIn = (picture) =>
    picture?.cuts.map((cut) => levelOnCut(cut, pointed)).find(Boolean) ?? (picture?.map && levelOnMap(picture.map, pointed));
  if (!pointed) return write(byId("level"), "");
  const [live, trial] = [pictures.live, pictures.trial].map(levelIn);
  const levels = [live, trial && `preview ${trial}`].filter(Boolean).join(", ");
  return write(byId("level"), [direction(pointed.az, pointed.el), levels].filter(Boolean).join(": "));
}

export function showPattern(condition, { status, drawing, preview }) {
  const { live, lag } = livePicture(condition, status, drawing);
  const trial = preview?.picture;
  const shown = live ?? trial;
  if (shown) isPlanar = Boolean(live?.map ?? trial?.map);
  else if (condition.array) isPlanar = condition.array.is_planar;
  byId("plots").classList.toggle("planar", isPlanar);
  if (shown) byId("plots").classList.toggle("all-round", isAllRound(live?.cuts[0], trial?.cuts[0]));
  byId("map").hidden = byId("second-cut").hidden = !isPlanar;

  showNotice(condition, live, trial, condition.name === "on" && drawing?.array === status.array && drawing.failure);
  byId("plots").classList.toggle("behind", lag > 1);
  const behind = lag > 1 ? `, ${fixed(lag, 1)} s behind` : "";
  write(byId("caption"), live ? `modelled from the codes of sequence ${drawing.sequence}${behind}` : "");
  byId("preview-key").hidden = byId("preview-figures").hidden = byId("discard").hidden = !trial;
  byId("edges-key").hidden = ![live, trial].some((it) => it?.cuts[0].edges_dbi.length);
  byId("spread-key").hidden = ![live, trial].some((it) => it?.cuts[0].spread_dbi);
  write(byId("conditions"), [conditions("", live), conditions("Preview: ", trial)].filter(Boolean).join(". "));
  showFigures(byId("live-figures"), live);
  showFigures(byId("preview-figures"), trial);
  write(byId("violations"), [violations("", live), violations("Preview: ", trial)].filter(Boolean).join(". "));
  write(byId("beam-warnings"), [...warnings("", live), ...warnings("Preview: ", trial)].join(" "), "warning");

  pictures = { live, trial };
  showLevel();

  const marks = { nulls: condition.state?.adjustment?.nulls ?? [], cursor: pointed?.isMarked ? pointed : null };
  const { clientWidth, clientHeight } = byId("plots");
  const subject = [live, trial, JSON.stringify(marks), isPlanar, clientWidth, clientHeight, devicePixelRatio, darkness.matches];
  if (subject.every((part, index) => part === drawn[index])) return;
  drawn = subject;
  directionAt.set(byId("first-cut"), drawCut(byId("first-cut"), 0, live, trial, marks));
  if (isPlanar) {
    directionAt.set(byId("second-cut"), drawCut(byId("second-cut"), 1, live, trial, marks));
    directionAt.set(byId("map"), drawMap(byId("map"), live, trial, marks));
  }
}

function livePicture({ name, state }, status, drawing) {
  if (name !== "on") trueUntil = { drawing, stamp: -Infinity };
  if (name !== "on" || !drawing?.picture || drawing.array !== status.array) return {};
  if (trueUntil.drawing !== drawing) trueUntil = { drawing, stamp: drawing.stamp, took: status.stamp - drawing.stamp };
  if (drawing.sequence === state.sequence) trueUntil.stamp = status.stamp;
  const lag = status.stamp - trueUntil.stamp;
  // A large array's pictures come seldom. While it keeps moving, each is shown for a while with its age.
  return lag <= MAX_LAG_S + 5 * Math.min(trueUntil.took ?? 0, 1) ? { live: drawing.picture, lag } : {};
}

function showNotice({ name, title, detail = "" }, live, trial, failure) {
  const notice = byId("notice");
  notice.hidden = Boolean(live || (trial && name === "design"));
  write(byId("notice-title"), name !== "on" ? title : failure ? "No picture" : "Drawing");
  write(byId("notice-detail"), name !== "on" ? detail : failure ? sentence(failure) : "The array is on.");
  notice.className = name.startsWith("no-") || failure ? "fault" : name;
  notice.classList.toggle("aside", Boolean(trial));
}

function showFigures(row, picture) {
  const figures = picture?.figures;
  const [, gain, mask, excess, ripple, drr, peak, width, sidelobe] = row.cells;
  if (!figures) {
    for (const cell of [...row.cells].slice(1)) write(cell, "–");
    return;
  }
  write(gain, `${fixed(figures.gain_dbi, 2)} dBi`);
  if (picture.has_mask) write(mask, ...(figures.mask_met ? ["met", "good"] : ["not met", "fault"]));
  else write(mask, "none");
  write(excess, picture.has_mask ? `${fixed(figures.mask_excess_db, 2)} dB` : "–");
  write(ripple, `${fixed(figures.ripple_db, 2)} dB`);
  write(drr, figures.drr < 1e4 ? fixed(figures.drr, 2) : figures.drr.toExponential(1));
  write(peak, angles(figures.peak_az, figures.peak_el));
  write(width, angles(figures.beamwidth_az_deg, figures.beamwidth_el_deg));
  write(sidelobe, figures.sidelobe_level_db == null ? "–" : `${fixed(figures.sidelobe_level_db, 2)} dB`);
}

function angles(...degrees) {
  return degrees.map((each) => (each == null ? "–" : `${fixed(each, 1)}°`)).join(", ");
}

function conditions(prefix, picture) {
  return picture?.conditions.length ? prefix + picture.conditions.join("; ") : "";
}

function warnings(prefix, picture) {
  return (picture?.figures?.warnings ?? []).map((text) => `${prefix}${sentence(text).replace(/\.$/, "")}.`);
}

function violations(prefix, picture) {
  if (picture?.miss) return `${prefix}The mask is not met, ${picture.miss}`;
  const all = picture?.figures?.violations ?? [];
  const worst = all.slice(0, VIOLATIONS_SHOWN);
  const places = worst.map((it) => `${it.region} is ${fixed(it.excess_db, 2)} dB out at ${direction(it.az, it.el)}`);
  if (all.length > worst.length) places.push(`and ${all.length - worst.length} more`);
  return all.length ? prefix + places.join("; ") : "";
}
