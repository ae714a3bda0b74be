// What the forms share: a form's fields, and the outcome of its order.

import { write } from "./dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

/** The steps to the right and up that a key asks for, `stride` times as many with Shift. Null for any other key. */
export function stepsOf(event, stride) {
  if (!(event.key in ARROWS) || event.altKey || event.ctrlKey || event.metaKey) return null;
  return ARROWS[event.key].map((sign) => sign * (event.shiftKey ? stride : 1));
}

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
