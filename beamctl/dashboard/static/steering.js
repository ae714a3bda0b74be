// Mute, steer and track.

import { byId, direction, fixed, write } from "./dom.js";
import { attempt, fieldsOf } from "./forms.js";
import { directionAt } from "./pattern.js";
import { known, mute, order } from "./server.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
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

/** Puts a direction in the form, if the array can be steered now. */
function choose({ az, el }) {
  if (isSteering || !plots.classList.contains("steerable")) return false;
  const within = (angle) => Math.max(-90, Math.min(90, angle));
  const wrapped = Math.abs(az) > 180 ? az - 360 * Math.sign(az) : az;
  const angles = [plots.classList.contains("all-round") ? wrapped : within(az), within(el)];
  [form.elements.az.value, form.elements.el.value] = angles.map((angle) => String(Number(fixed(angle, 1))));
  write(byId("steer-outcome"), `Press ${byId("steer-button").textContent} to go there.`);
  return true;
}

/** A click or a key may have crossed a mute on its way, so the server is told that it must not unmute. */
const steerTo = (target) => choose(target) && steer(fieldsOf(form), form, false);

const pointedAt = (event) => directionAt.get(event.target)?.(event.offsetX, event.offsetY);

export function wireSteering() {
  const button = byId("mute");
  button.addEventListener("click", muteNow);
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && !button.disabled && muteNow());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    steer(fieldsOf(form), form);
  });
  plots.addEventListener("click", (event) => {
    // A finger lands on the pattern while scrolling, so a tap only fills in the form. So does a click while muted.
    const onlyChoose = event.pointerType === "touch" || known.status?.state?.muted !== false;
    if (pointedAt(event)) (onlyChoose ? choose : steerTo)(pointedAt(event));
  });
  for (const type of ["mousemove", "mouseleave"]) {
    plots.addEventListener(type, (event) => {
      const at = pointedAt(event);
      write(byId("pointer"), at ? `click for ${direction(at.az, at.el)}` : "or click the pattern");
    });
  }
  plots.addEventListener("keydown", (event) => {
    const state = known.status?.state;
    // A key that might have been meant to scroll must not unmute.
    if (!(event.key in ARROWS) || state?.muted !== false || event.altKey || event.ctrlKey || event.metaKey) return;
    const [right, up] = ARROWS[event.key].map((sign) => sign * (event.shiftKey ? 5 : 1));
    if (up && !plots.classList.contains("planar")) return;
    event.preventDefault();
    const from = steered?.array === known.status.array && steered.sequence > state.sequence ? steered : state;
    steerTo({ az: from.az + right, el: from.el + up });
  });
  byId("track").addEventListener("click", () => attempt(null, byId("track-outcome"), () => order("track").then(() => "")));
}
