// The elements' codes: bars along a line, or cells laid out as a panel is.

import { colourBar, colours, label, line, raster, scale, shade, surface } from "./canvas.js";
import { byId, write } from "./dom.js";

export function drawCodes(array, state) {
  const muted = state?.muted;
  const codes = state?.phase_codes ? state : {};
  const absence = array && !array.hardware ? "none: there is no hardware" : "unknown";
  write(byId("codes-caption"), codes.phase_codes ? `sequence ${state.sequence}${muted ? ", muted" : ""}` : absence);
  draw(byId("phase-codes"), "Phase", codes.phase_codes, array?.hardware?.phase_bits, array, muted);
  draw(byId("attenuator-codes"), "Attenuator", codes.attenuator_codes, array?.hardware?.attenuator_bits, array, muted);
  if (byId("code-list").open) {
    const [phase, attenuator] = [codes.phase_codes, codes.attenuator_codes].map((it) => it?.join(" ") ?? absence);
    write(byId("code-numbers"), `Phase: ${phase}\nAttenuator: ${attenuator}`);
  }
}

function draw(canvas, name, codes, bits, array, muted) {
  const { pen, width, height } = surface(canvas);
  label(pen, `${name}${bits ? `, ${bits} bits` : bits === 0 ? ": none" : ""}`, 30, 8, "left");
  if (!codes || !bits) return;
  pen.globalAlpha = muted ? 0.35 : 1;
  const box = { left: 30, right: width - 8, top: 22, bottom: height - 18 };
  const { grid, subarrays } = array;
  if (grid?.[1] > 1) drawCells(pen, box, subarrays?.map((channel) => codes[channel]) ?? codes, 2 ** bits - 1, grid);
  else drawBars(pen, box, codes, 2 ** bits - 1, muted ? colours.quiet : colours.live, subarrays ? "channel" : "element");
}

function drawBars(pen, box, codes, most, colour, noun) {
  const x = scale([0, codes.length], [box.left, box.right]);
  const y = scale([0, most], [box.bottom, box.top]);
  for (const code of [0, most]) {
    line(pen, [[box.left, y(code)], [box.right, y(code)]], colours.rule);
    label(pen, code, box.left - 4, y(code), "right");
  }
  label(pen, `${noun} 0`, box.left, box.bottom + 11, "left");
  label(pen, codes.length - 1, box.right, box.bottom + 11, "right");
  pen.fillStyle = colour;
  const pitch = x(1) - x(0);
  codes.forEach((code, element) => {
    // Bars too thin to tell apart would fill the plot, so then only their tops are drawn.
    if (pitch < 2) pen.fillRect(x(element), y(code) - 0.5, 1, 1);
    else pen.fillRect(x(element + 0.15), y(code) - 1, 0.7 * pitch, box.bottom - y(code) + 1);
  });
}

function drawCells(pen, box, codes, most, [columns, rows]) {
  const room = box.bottom + 12 - box.top;
  const side = Math.min((box.right - box.left - 50) / columns, room / rows);
  const tall = Math.max(side * rows, 30);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(raster(columns, rows, (cell) => shade(codes[cell] / most)), box.left, box.top, side * columns, side * rows);
  const left = box.left + side * columns + 10;
  colourBar(pen, left, box.top, tall);
  label(pen, most, left + 15, box.top + 5, "left");
  label(pen, "0", left + 15, box.top + tall - 5, "left");
}
