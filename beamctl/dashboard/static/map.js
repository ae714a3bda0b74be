// The front hemisphere in u = cos el sin az and v = sin el.

import { DASH, colourBar, colours, label, line, raster, ring, scale, shade, surface } from "./canvas.js";
import { fixed } from "./dom.js";

const TOP_SHADE = 127;
const VIOLATION = [255, 60, 70];
const PREVIEW = "#ffa53d";
const ON_PEAK = "#17222d";
const PALETTE = Array.from({ length: 256 }, (_, cell) =>
  cell > TOP_SHADE ? VIOLATION : cell ? shade((cell - 1) / (TOP_SHADE - 1)) : null,
);
const RADIANS = Math.PI / 180;

const cosines = ({ az, el }) => [Math.cos(el * RADIANS) * Math.sin(az * RADIANS), Math.sin(el * RADIANS)];

/** The live map with a preview's mask over it or, with none live, the preview's own. Returns as `drawCut` does. */
export function drawMap(canvas, live, preview, { nulls, cursor }) {
  const { pen, width, height } = surface(canvas);
  const radius = Math.max(Math.min(width - 104, height - 56) / 2, 1);
  const centre = [38 + (width - 104) / 2, 20 + (height - 56) / 2];
  const x = scale([-1, 1], [centre[0] - radius, centre[0] + radius]);
  const y = scale([-1, 1], [centre[1] + radius, centre[1] - radius]);
  const shown = live?.map ? live : preview?.map ? preview : null;

  if (shown) drawCells(pen, shown.map, x, y, radius);
  for (const off of [30, 60]) ring(pen, ...centre, radius * Math.sin(off * RADIANS), shown ? "#fff4" : colours.rule, 1);
  ring(pen, ...centre, radius, colours.quiet, 1);
  for (const tick of [-1, -0.5, 0, 0.5, 1]) {
    label(pen, tick, x(tick), y(-1) + 11);
    label(pen, tick, x(-1) - 6, y(tick), "right");
  }
  label(pen, "u = cos el sin az", x(0), y(-1) + 28);
  label(pen, "v = sin el", x(-1) - 24, y(1) - 14, "left");

  if (live?.map) drawOutlines(pen, live.map, x, y, "#fff", []);
  if (preview?.map) drawOutlines(pen, preview.map, x, y, PREVIEW, DASH);
  if (shown && shown === preview) label(pen, "Preview, not applied", x(1), y(1) - 12, "right", colours.preview);
  for (const { az, el } of shown?.figures?.violations ?? []) {
    if (Math.abs(az) > 90) continue;
    const [u, v] = cosines({ az, el });
    ring(pen, x(u), y(v), 7, `rgb(${VIOLATION})`, 2);
  }
  for (const point of [...(live ? nulls : []), cursor]) {
    if (!point || Math.abs(point.az) > 90) continue;
    const [u, v] = cosines(point);
    const arms = point === cursor ? [[9, 0], [0, 9]] : [[5, 5], [5, -5]];
    for (const [right, down] of arms) line(pen, [[x(u) - right, y(v) - down], [x(u) + right, y(v) + down]], "#fff", 1.6);
  }
  return (across, down) => {
    const [u, v] = [x.back(across), y.back(down)];
    const depth = 1 - u * u - v * v;
    return depth < 0 ? null : { az: Math.atan2(u, Math.sqrt(depth)) / RADIANS, el: Math.asin(v) / RADIANS };
  };
}

/** The level of the nearest cell as text, or null if there is none. */
export function levelOnMap({ columns, rows, cells, range_dbi: [low, high] }, at) {
  const [u, v] = cosines(at);
  const [column, row] = [Math.round(((u + 1) / 2) * (columns - 1)), Math.round(((v + 1) / 2) * (rows - 1))];
  const cell = atob(cells).charCodeAt(row * columns + column) & TOP_SHADE;
  if (!cell || Math.abs(at.az) > 90) return null;
  return cell === 1 ? `under ${low} dBi` : `about ${fixed(scale([1, TOP_SHADE], [low, high])(cell), 0)} dBi`;
}

function drawCells(pen, { columns, rows, cells, range_dbi: [low, high] }, x, y, radius) {
  const bytes = atob(cells);
  const image = raster(columns, rows, (cell) => PALETTE[bytes.charCodeAt(cell)]);
  pen.save();
  pen.beginPath();
  pen.arc(x(0), y(0), radius, 0, 2 * Math.PI);
  pen.clip();
  // The first and last cells are centred on -1 and 1.
  pen.drawImage(image, 0.5, 0.5, columns - 1, rows - 1, x(-1), y(1), 2 * radius, 2 * radius);
  pen.restore();
  const level = scale([low, high], [y(-1), y(1)]);
  colourBar(pen, x(1) + 12, y(1), 2 * radius);
  for (let tick = high; tick >= low; tick -= 10) label(pen, tick, x(1) + 27, level(tick), "left");
  label(pen, "dBi", x(1) + 10, y(1) - 14, "left");
}

function drawOutlines(pen, map, x, y, colour, dash) {
  for (const { points } of map.outlines) {
    const places = points.map(([u, v]) => [x(u), y(v)]);
    if (places.length === 1) ring(pen, ...places[0], 3, dash.length ? colour : ON_PEAK);
    else line(pen, places, colour, 1.4, dash);
  }
}
