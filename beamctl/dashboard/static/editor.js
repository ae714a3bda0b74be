// The beam's editor: fields or text, preview and apply.

import { byId, fixed, make, write } from "./dom.js";
import { attempt, fieldsOf } from "./forms.js";
import { known, order } from "./server.js";

const form = byId("editor");
const outcome = byId("editor-outcome");
const { mode, text, best_effort: bestEffort } = form.elements;

/** Rises with each edit, so that a slow preview of an earlier beam is not shown for the present one. */
let revision = 0;
/** Text that the user has typed or loaded is never replaced unasked. */
let textIsOwn = false;
let listedArray = null;

const fields = () => ({ fields: fieldsOf(byId("editor-fields")) });
const beam = () => (mode.value === "text" ? { text: text.value } : fields());
const solved = (result) => `${result.solver}, ${fixed(result.solve_ms, 0)} ms`;

export function listBeams(array) {
  if (!array || array === listedArray) return;
  listedArray = array;
  const names = ["Load…", "From the fields", "The active beam", ...array.beams.map(([name]) => `Named: ${name}`)];
  byId("load").replaceChildren(...names.map((name) => make("option", name)));
}

export function wireEditor(changed) {
  const edited = () => {
    revision++;
    known.preview = null;
    write(outcome, "");
    changed();
  };
  // The buttons are not disabled meanwhile, which would take the keyboard's focus from them.
  const solve = async (work) => {
    if (form.ariaBusy === "true") return;
    write(outcome, "Solving…");
    form.ariaBusy = "true";
    await attempt(mode.value === "fields" ? form : null, outcome, work);
    form.ariaBusy = "false";
    changed();
  };
  const fill = (content) =>
    attempt(null, outcome, async () => {
      const asked = revision;
      const result = await order("text", content);
      if (asked === revision) text.value = result.text;
      return "";
    });

  form.addEventListener("input", ({ target }) => {
    if (target === bestEffort) return;
    edited();
    if (target === text) textIsOwn = text.value !== "";
    if (target.name === "mode") {
      byId("editor-fields").hidden = mode.value !== "fields";
      byId("editor-text").hidden = mode.value !== "text";
      if (mode.value === "text" && !textIsOwn) fill(fields());
    } else if (target === byId("load")) {
      const choice = target.selectedIndex;
      target.selectedIndex = 0;
      textIsOwn = choice > 1;
      if (choice > 2) text.value = listedArray.beams[choice - 3][1];
      else if (choice) fill(choice === 1 ? fields() : {});
    }
  });
  byId("discard").addEventListener("click", edited);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    solve(async () => {
      const asked = revision;
      const result = await order("preview", beam());
      if (asked !== revision) return "The beam was edited meanwhile. Preview it again.";
      known.preview = result;
      return `Solved by ${solved(result)}. Not applied.`;
    });
  });
  byId("apply").addEventListener("click", () =>
    solve(async () => {
      const result = await order("apply", { ...beam(), best_effort: bestEffort.checked, unmute: known.status?.state?.muted === true });
      known.preview = null;
      return `Applied as sequence ${result.sequence}${result.mask_met ? "" : ", outside its mask"} (${solved(result)}).`;
    }),
  );
}
