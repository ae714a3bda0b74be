// The bench's forms: a null, a calibration, a sweep and an export, and the progress of whichever takes readings.

import { byId, direction, download, fixed, sentence, write } from "./dom.js";
import { attempt, fieldsOf } from "./forms.js";
import { known, order } from "./server.js";

const nullForm = byId("null");
/** For each kind of run: where its outcome goes, and the words for its result. */
const RUNS = {
  "measured null": [byId("null-outcome"), describeNull],
  calibration: [byId("calibrate-outcome"), describeCalibration],
  sweep: [byId("sweep-outcome"), ({ readings }) => `Took ${readings} reading${readings > 1 ? "s" : ""}, plotted under the pattern.`],
};

let shownRun = null;

const warningsOf = ({ warnings }) => warnings.map((text) => `${sentence(text).replace(/\.$/, "")}.`);

function describeNull(result) {
  const { az, el, level_db: asked } = result.null;
  const depth = result.measured_db === null
    ? `${fixed(result.modelled_db, 1)} dB modelled`
    : `${fixed(result.measured_db, 1)} dB measured in ${result.readings} readings`;
  const cost = `Directivity changed by ${fixed(result.gain_change_db, 2)} dB.`;
  const mask = result.original_mask_met ? "" : " The beam's own mask is not met.";
  return `Null at ${direction(az, el)}: ${depth}, for ${asked} asked. ${cost}${mask}`;
}

function describeCalibration({ id, readings, uncertainty, dead_elements: dead }) {
  const found = `uncertainty ${fixed(100 * uncertainty, 2)}% of a gain, dead elements: ${dead.join(", ") || "none"}`;
  return `Calibration ${id}, from ${readings} readings: ${found}. Every later beam is corrected.`;
}

/** Another client's calibration has its progress shown too. */
export function showRun(run, state) {
  const kind = run?.is_running ? run.kind : state?.calibrating && "calibration";
  const [panel, bar] = [byId("run"), byId("run-bar")];
  const hadFocus = panel.contains(document.activeElement);
  panel.hidden = !kind;
  if (kind) {
    const { calibrating } = state ?? {};
    const [done, total] = calibrating ? [calibrating.readings, calibrating.total] : (run.progress ?? []);
    if (total) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
    write(byId("run-count"), total ? `Reading ${done} of ${total}` : "Working");
    const [outcome] = RUNS[kind];
    if (outcome.nextElementSibling !== panel) outcome.after(panel);
  } else if (hadFocus) {
    // Not to the button that began it, where a press meant for Cancel would unmute.
    panel.previousElementSibling.focus();
  }
  if (!run || run === shownRun) return;
  const [outcome, describe] = RUNS[run.kind];
  const isNew = run.number !== shownRun?.number;
  shownRun = run;
  if (run.is_running) {
    write(outcome, "");
    if (isNew && document.activeElement.form?.nextElementSibling === outcome) byId("cancel").focus();
  } else if (run.result) {
    const warnings = warningsOf(run.result);
    write(outcome, [describe(run.result), ...warnings].join(" "), warnings.length ? "warning" : undefined);
  } else {
    write(outcome, `The ${run.kind} did not finish: ${run.failure}`, run.was_stopped ? "warning" : "fault");
  }
}

export const chosenNull = () => ({ az: Number(nullForm.elements.az.value) || 0, el: Number(nullForm.elements.el.value) || 0 });

export function chooseNull({ az, el }) {
  [nullForm.elements.az.value, nullForm.elements.el.value] = [az, el];
  if (nullForm.ariaBusy !== "true") write(byId("null-outcome"), "Press Place null to put one there.");
}

export function placeNull() {
  if (!nullForm.querySelector("button").disabled) nullForm.requestSubmit();
  else write(byId("null-outcome"), byId("hindrance").textContent || "A null needs a beam that is on.", "warning");
}

/** `work` returns the outcome, or nothing if it began a run, whose own news may have come already. */
function onSubmit(name, waiting, work) {
  const [form, outcome] = [byId(name), byId(`${name}-outcome`)];
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    write(outcome, waiting);
    await attempt(form, outcome, async () => {
      const text = await work(fieldsOf(form));
      if (!text) shownRun = shownRun && { number: shownRun.number };
      return text ?? outcome.textContent;
    });
    form.ariaBusy = "false";
  });
}

export function wireBench() {
  const begin = async (name, fields) => void (await order(name, { fields, unmute: known.status?.state?.muted === true }));
  onSubmit("null", "Solving…", async (fields) => {
    const measured = byId("measured").checked;
    const result = await order("null", { fields, measured });
    return measured ? undefined : [describeNull(result), ...warningsOf(result)].join(" ");
  });
  onSubmit("calibrate", "", (fields) => begin("calibrate", fields));
  onSubmit("sweep", "", (fields) => begin("sweep", { ...fieldsOf(byId("source")), ...fields }));
  onSubmit("export", "Exporting…", async (fields) => {
    const { name, base64 } = await order("export", { fields });
    download(name, Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)));
    return `Exported ${name}.`;
  });
}
