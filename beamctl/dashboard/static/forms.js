// What steering and the editor share: a form's fields, and the outcome of its order.

import { write } from "./dom.js";

export const fieldsOf = (container) =>
  Object.fromEntries([...container.querySelectorAll("[name]")].map((field) => [field.name, field.value]));

/** Shows what `work` returns or its error, and marks the field that the error names. True if it worked. */
export async function attempt(form, outcome, work) {
  for (const field of form?.elements ?? []) field.removeAttribute("aria-invalid");
  try {
    write(outcome, await work());
    return true;
  } catch (error) {
    write(outcome, error.message, "fault");
    form?.elements.namedItem(error.message.match(/^(?:tolerance\.)?(\w+)/)?.[1])?.setAttribute?.("aria-invalid", "true");
    return false;
  }
}
