import { darkness } from "./canvas.js";
import { drawCodes } from "./codes.js";
import { conditionOf, hindranceOf } from "./condition.js";
import { byId, write } from "./dom.js";
import { listBeams, wireEditor } from "./editor.js";
import { showEvents, showHeader, showHealth, showTracking } from "./panels.js";
import { showPattern } from "./pattern.js";
import { connect, known } from "./server.js";
import { wireSteering } from "./steering.js";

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
    // Sequence numbers and solves of another run would mislead.
    if (lastArray) for (const outcome of document.querySelectorAll(".outcome")) write(outcome, "");
    lastArray = array.key;
  }
  enableControls(condition, known.status);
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
  const hindrance = state ? hindranceOf(status) : "";
  const has = { daemon: Boolean(state), array: (name === "on" || name === "muted") && !hindrance };
  byId("pointer").hidden = !has.array;
  write(byId("hindrance"), hindrance);
  for (const button of document.querySelectorAll("[data-needs]")) {
    button.disabled = !has[button.dataset.needs];
  }
  write(byId("steer-button"), name === "muted" ? "Unmute and steer" : "Steer");
  write(byId("apply"), name === "muted" ? "Unmute and apply" : "Apply");
  byId("mute").disabled = name === "design";
  byId("plots").classList.toggle("steerable", has.array);
  if (name === "muted") byId("mute-failure").hidden = true;
}

wireSteering();
wireEditor(changed);
new ResizeObserver(changed).observe(byId("plots"));
byId("code-list").addEventListener("toggle", changed);
darkness.addEventListener("change", changed);
connect(changed);
