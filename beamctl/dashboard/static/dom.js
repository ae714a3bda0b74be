// Text reaches the page only through here, as text.

export const byId = (id) => document.getElementById(id);

export function write(element, text, tone) {
  if (element.textContent !== text) element.textContent = text;
  for (const name of ["good", "warning", "fault"]) element.classList.toggle(name, name === tone);
  return element;
}

export const make = (tag, text = "", tone) => write(document.createElement(tag), text, tone);

/** Rows are [name, value, tone], or false. They are rewritten in place, so that a user's selection lasts. */
export function list(element, rows) {
  const shown = rows.filter(Boolean);
  while (element.children.length > 2 * shown.length) element.lastChild.remove();
  while (element.children.length < 2 * shown.length) element.append(make("dt"), make("dd"));
  shown.forEach(([name, value, tone], index) => {
    write(element.children[2 * index], name);
    write(element.children[2 * index + 1], value, tone);
  });
}

export function download(name, content) {
  const link = Object.assign(make("a"), { href: URL.createObjectURL(new Blob([content])), download: name });
  link.click();
  setTimeout(URL.revokeObjectURL, 60_000, link.href);
}

/** With no minus sign before a zero. */
export const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");

export const direction = (az, el) => `az ${fixed(az, 1)}°, el ${fixed(el, 1)}°`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
