import { showRun, wireBench } from "./bench.js";
import { darkness } from "./canvas.js";
import { drawCodes, wireCodes } from "./codes.js";
import { conditionOf, hindranceOf } from "./condition.js";
import { byId, write } from "./dom.js";
import { listBeams, wireEditor } from "./editor.js";
import { showEvents, showHeader, showHealth, showTracking } from "./panels.js";
import { showPattern } from "./pattern.js";
import { connect, known } from "./server.js";
import { wireSteering } from "./steering.js";
import { showSweep, wireSweep } from "./sweep.js";

let isDue = false;
let codesDrawn = null;
let lastArray = null;

function changed() {
  // The header is not left to a frame, which a hidden tab never gets: its title must stay true.
  showHeader(conditionOf(known));
  if (!isDue) requestAnimationFrame(render);
  isDue = true;
}

function render() {
  isDue = false;
  const condition = conditionOf(known);
  const { array, state } = condition;
  if (known.preview?.array !== array?.key) known.preview = null;
  if (array && array.key !== lastArray) {
    // Sequence numbers and solves of another run or calibration would mislead. A calibration's own outcome is kept.
    const isSameRun = array.key.split("/")[0] === lastArray?.split("/")[0];
    const stale = document.querySelectorAll(isSameRun ? ".outcome:not(#calibrate-outcome)" : ".outcome");
    if (lastArray) for (const outcome of stale) write(outcome, "");
    lastArray = array.key;
  }
  showRun(known.run?.boot_id === known.status?.ping?.boot_id ? known.run : null, state);
  enableControls(condition, known.status);
  showSweep(known.sweep);
  showPattern(condition, known);
  showHealth(condition, known.status);
  showTracking(condition);
  showEvents(known.events);
  listBeams(array);
  const looks = [byId("codes").clientWidth, byId("code-list").open, darkness.matches];
  const subject = [condition.name, array?.key, state?.sequence, ...looks].join();
  if (subject !== codesDrawn) drawCodes(array, state);
  codesDrawn = subject;
}

/** Mute stays enabled whatever is gone: it may get through, and says so if it does not. */
function enableControls({ name, state }, status) {
  const hindrance = state ? hindranceOf(status, known.run) : "";
  const has = { daemon: Boolean(state), array: (name === "on" || name === "muted") && !hindrance };
  has.adjustable = has.array && name === "on";
  has.beam = name === "on" && !state.calibrating && !known.run?.is_running;
  byId("pointer").hidden = !has.array || byId("null-tool").checked;
  write(byId("hindrance"), hindrance);
  for (const button of document.querySelectorAll("[data-needs]")) {
    button.disabled = !has[button.dataset.needs];
  }
  write(byId("steer-button"), name === "muted" ? "Unmute and steer" : "Steer");
  write(byId("apply"), name === "muted" ? "Unmute and apply" : "Apply");
  write(byId("calibrate-button"), name === "muted" ? "Unmute and calibrate" : "Calibrate");
  write(byId("sweep-button"), name === "muted" ? "Unmute and sweep" : "Sweep");
  byId("mute").disabled = name === "design";
  byId("plots").classList.toggle("steerable", has.array);
  if (name === "muted") byId("mute-failure").hidden = true;
}

wireSteering(changed);
wireBench();
wireSweep();
wireCodes();
wireEditor(changed);
new ResizeObserver(changed).observe(byId("plots"));
byId("code-list").addEventListener("toggle", changed);
darkness.addEventListener("change", changed);
connect(changed);
