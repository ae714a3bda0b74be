// What the plots share.

const style = getComputedStyle(document.documentElement);
const NAMES = ["ink", "quiet", "rule", "live", "mask", "main", "preview", "fault"];
export const darkness = matchMedia("(prefers-color-scheme: dark)");
export const colours = {};
export const DASH = [6, 4];

/** A cleared context that draws in CSS pixels, at the screen's own resolution and in the present colours. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/** A linear map, with its inverse as `.back`. */
export function scale([from, to], [start, end]) {
  const forward = (value) => start + ((value - from) * (end - start)) / (to - from);
  forward.back = (place) => from + ((place - start) * (to - from)) / (end - start);
  return forward;
}

/** The index of the value that is nearest to a target. */
export const nearest = (values, target) =>
  values.reduce((best, value, index) => (Math.abs(value - target) < Math.abs(values[best] - target) ? index : best), 0);

/** Points are [x, y]. A null lifts the pen. */
export function line(pen, points, colour, width = 1, dash = []) {
  pen.beginPath();
  points.forEach((point, index) => point && (points[index - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export function ring(pen, x, y, radius, colour, width = 1.5) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

export function label(pen, text, x, y, textAlign = "center", fillStyle = colours.quiet) {
  Object.assign(pen, { textAlign, fillStyle });
  pen.fillText(text, x, y);
}

// Five points of the viridis scale, whose lightness rises evenly.
const STOPS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

/** Red, green and blue, for a share from 0 to 1. */
export function shade(share) {
  const place = share * (STOPS.length - 1);
  const below = Math.min(Math.floor(place), STOPS.length - 2);
  return STOPS[below].map((low, part) => Math.round(low + (STOPS[below + 1][part] - low) * (place - below)));
}

/** An image of cells, row 0 at the bottom. `colourOf` gives a cell's red, green and blue, or null. */
export function raster(columns, rows, colourOf) {
  const image = new ImageData(columns, rows);
  for (let cell = 0; cell < columns * rows; cell++) {
    const colour = colourOf(cell);
    if (!colour) continue;
    const start = 4 * ((rows - 1 - Math.floor(cell / columns)) * columns + (cell % columns));
    image.data.set(colour, start);
    image.data[start + 3] = 255;
  }
  const sheet = new OffscreenCanvas(columns, rows);
  sheet.getContext("2d").putImageData(image, 0, 0);
  return sheet;
}

export function colourBar(pen, left, top, height) {
  pen.drawImage(raster(1, 64, (cell) => shade(cell / 63)), left, top, 10, height);
}
