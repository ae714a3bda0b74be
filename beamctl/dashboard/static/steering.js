// Mute, steer and track, and what a click or a key on the pattern does.

import { chooseNull, chosenNull, placeNull } from "./bench.js";
import { byId, fixed, write } from "./dom.js";
import { attempt, fieldsOf, stepsOf } from "./forms.js";
import { directionAt, pointAt } from "./pattern.js";
import { known, mute, order } from "./server.js";

const MUTE_PATIENCE_MS = 1000;

const form = byId("steer");
const plots = byId("plots");
let isSteering = false;
/** Where the last steer went, since the status lags behind a held key. */
let steered = null;

async function muteNow() {
  const failure = byId("mute-failure");
  const warn = (text) => (write(failure, text).hidden = false);
  const overdue = setTimeout(warn, MUTE_PATIENCE_MS, "Mute is not confirmed yet.");
  try {
    await mute();
    failure.hidden = true;
  } catch (error) {
    warn(`Mute was not confirmed: ${error.message}`);
  }
  clearTimeout(overdue);
}

async function steer(fields, from, mayUnmute = known.status?.state?.muted === true) {
  if (isSteering) return; // A queue would carry on steering after the user had stopped.
  isSteering = true;
  await attempt(from, byId("steer-outcome"), async () => {
    const { array } = known.status ?? {};
    const { sequence } = await order("steer", { fields, unmute: mayUnmute });
    steered = { array, sequence, az: Number(fields.az), el: Number(fields.el) };
    return `Steered, as sequence ${sequence}.`;
  });
  isSteering = false;
}

/** The nearest direction that the plots show, to a tenth of a degree. */
function onPlots({ az, el }) {
  const within = (angle) => Math.max(-90, Math.min(90, angle));
  const wrapped = Math.abs(az) > 180 ? az - 360 * Math.sign(az) : az;
  const angles = [plots.classList.contains("all-round") ? wrapped : within(az), within(el)];
  [az, el] = angles.map((angle) => Number(fixed(angle, 1)));
  return { az, el };
}

/** Puts a direction in the form, if the array can be steered now. */
function choose(target) {
  if (isSteering || !plots.classList.contains("steerable")) return false;
  ({ az: form.elements.az.value, el: form.elements.el.value } = onPlots(target));
  write(byId("steer-outcome"), `Press ${byId("steer-button").textContent} to go there.`);
  return true;
}

/** A click or a key may have crossed a mute on its way, so the server is told that it must not unmute. */
const steerTo = (target) => choose(target) && steer(fieldsOf(form), form, false);

const pointedAt = (event) => directionAt.get(event.target)?.(event.offsetX, event.offsetY);

const isPlacingNulls = () => byId("null-tool").checked;

function moveNull(event) {
  if (event.key === "Enter" && !event.repeat) placeNull();
  const [right, up] = stepsOf(event, 5) ?? [];
  if (!right && !(up && plots.classList.contains("planar"))) return;
  event.preventDefault();
  const from = chosenNull();
  const to = onPlots({ az: from.az + right, el: from.el + up });
  chooseNull(to);
  pointAt(to, true);
}

function moveBeam(event) {
  const state = known.status?.state;
  const [right, up] = stepsOf(event, 5) ?? [];
  // A key that might have been meant to scroll must not unmute.
  if (state?.muted !== false || (!right && !(up && plots.classList.contains("planar")))) return;
  event.preventDefault();
  const from = steered?.array === known.status.array && steered.sequence > state.sequence ? steered : state;
  steerTo({ az: from.az + right, el: from.el + up });
}

export function wireSteering(changed) {
  const button = byId("mute");
  for (const each of [button, byId("cancel")]) each.addEventListener("click", muteNow);
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && !button.disabled && muteNow());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    steer(fieldsOf(form), form);
  });
  plots.addEventListener("click", (event) => {
    // A finger lands on the pattern while scrolling, so a tap only fills in the form. So does a click while muted.
    const onlyChoose = event.pointerType === "touch" || known.status?.state?.muted !== false;
    const at = pointedAt(event);
    if (!at) return;
    pointAt(at, event.pointerType === "touch");
    changed();
    if (!isPlacingNulls()) return void (onlyChoose ? choose : steerTo)(at);
    chooseNull(onPlots(at));
    if (!onlyChoose) placeNull();
  });
  for (const type of ["mousemove", "mouseleave"]) {
    plots.addEventListener(type, (event) => {
      const at = pointedAt(event);
      pointAt(type === "mousemove" ? at : null);
    });
  }
  plots.addEventListener("keydown", (event) => {
    (isPlacingNulls() ? moveNull : moveBeam)(event);
    changed();
  });
  plots.addEventListener("blur", () => pointAt(null));
  byId("track").addEventListener("click", () => attempt(null, byId("track-outcome"), () => order("track").then(() => "")));
}
