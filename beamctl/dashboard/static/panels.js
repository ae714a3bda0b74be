// The header, and the panels of facts.

import { byId, direction, fixed, list, make, write } from "./dom.js";

const ROUND_TRIPS_KEPT = 120;

let roundTrips = [];
let lastStatus = null;
let lastEvents = null;

export function showHeader({ name, title, detail, state, array }) {
  document.body.dataset.condition = name;
  document.body.dataset.lock = state?.tracking?.signal?.lock ?? "";
  document.title = `${title} · beamctl`;
  write(byId("condition"), title);
  const size = array && `${array.grid?.join(" × ") ?? array.count} elements, ${array.geometry}`;
  write(byId("summary"), [name === "on" && detail, size].filter(Boolean).join("  ·  "));
}

export function showHealth({ name, state, array }, status) {
  if (!state) {
    roundTrips = [];
    const daemon = name === "no-daemon" ? [`none at ${status.endpoint}`, "fault"] : ["unknown"];
    list(byId("health"), [["Daemon", ...daemon], ["Device", "unknown"]]);
    return;
  }
  if (status !== lastStatus) roundTrips = [...roundTrips, status.round_trip_ms].slice(-ROUND_TRIPS_KEPT);
  lastStatus = status;
  const sorted = roundTrips.toSorted((a, b) => a - b);
  const { ping } = status;
  const device = state.fault ? [`${ping.driver}: ${state.fault}`, "fault"] : [`${ping.driver}, acknowledging`, "good"];
  const held = state.adjustment && state.adjustment.levels.length + state.adjustment.nulls.length;
  const lost = state.journal_dropped ? `${state.journal_dropped} journal records lost` : "";
  list(byId("health"), [
    ["Daemon", `${status.endpoint}, version ${ping.version}`],
    ["Device", ...(array.hardware ? device : ["none"])],
    ["Round trip", `median ${fixed(sorted[sorted.length >> 1], 2)} ms, worst ${fixed(sorted.at(-1), 1)} ms`],
    ["Calibration", state.calibration ?? state.calibration_fault ?? "none", state.calibration_fault && "warning"],
    !state.calibration_fault && state.warnings?.length > 0 && ["Warning", state.warnings.join("; "), "warning"],
    ["Lease", ping.lease_holder === null ? "free" : `held by ${ping.lease_holder}`, ping.lease_holder && "warning"],
    held && ["Adjusted", `in ${held} direction${held > 1 ? "s" : ""}; the mask is the beam's own`],
    (state.storage_fault || lost) && ["Storage", [state.storage_fault, lost].filter(Boolean).join("; "), "warning"],
  ]);
}

export function showTracking({ state }) {
  const tracking = state?.tracking;
  byId("tracking").hidden = !tracking;
  if (!tracking) return;
  const { active, reason, target, inhibit, signal, modem, leader, sample_to_ack_ms: delay } = tracking;
  byId("track").hidden = active;
  const idle = [reason ? `ended: ${reason}` : "not started"];
  const isReceiver = tracking.role === "receive";
  const running = reason ? [`muted: ${reason}`, "warning"] : [isReceiver ? "receiving" : "transmitting", "good"];
  const leave = inhibit ? [`inhibited: ${inhibit}`, "warning"] : ["allowed", "good"];
  const width = tracking.radius_deg ? `, beam radius ${fixed(tracking.radius_deg, 1)}°` : "";
  const input = Object.entries(tracking.input).map((pair) => pair.join(" "));
  list(byId("tracking-facts"), [
    ["State", ...(active ? running : idle)],
    signal && ["Signal", describeSignal(signal), signal.lock === "locked" ? "good" : "warning"],
    active && isReceiver && ["Transmit", ...leave],
    modem && ["Modem", ...describeModem(modem)],
    leader && ["Leader", ...describeLeader(leader)],
    tracking.followers.length && ["Followers", tracking.followers.join(", ").replaceAll("_", " ")],
    (tracking.satellite || (target && !leader)) && ["Target", tracking.satellite ?? describeTarget(target)],
    Number.isFinite(tracking.skew_deg) && ["Skew", `${fixed(tracking.skew_deg, 1)}°`],
    signal && ["Learnt bias", describeBias(signal)],
    tracking.az !== null && ["Direction", direction(tracking.az, tracking.el)],
    tracking.error_deg !== null && ["Error estimate", `${fixed(tracking.error_deg, 2)}°${width}`],
    active && ["Ticks", `${tracking.ticks} at ${tracking.rate_hz} Hz, ${tracking.missed_ticks} missed`],
    active && ["Device latency", `${fixed(tracking.driver_latency_ms, 2)} ms`],
    active && delay && ["Sample to ack", `median ${fixed(delay.median, 2)} ms, p99 ${fixed(delay.p99, 1)} ms`],
    input.length && ["Input", input.join(", ")],
    ...[...tracking.warnings, ...(modem?.warnings ?? [])].map((warning) => ["Warning", warning, "warning"]),
  ]);
}

function describeSignal({ lock, level_db: level }) {
  return `${lock}, ${level === null ? "no readings" : `level ${fixed(level, 1)} dB`}`;
}

function describeBias(signal) {
  return ["heading", "pitch", "roll"].map((axis) => `${axis} ${fixed(signal[`${axis}_bias_deg`], 1)}°`).join(", ");
}

function describeModem({ link, identity, is_locked: isLocked, allows_transmit: allows, may_transmit: may, fault }) {
  const said = [isLocked ? "locked" : "not locked", `${allows ? "allows" : "forbids"} transmitting`];
  const talk = link === "connected" ? [...said, `told that it may${may ? "" : " not"} transmit`] : [];
  return [[link, identity, ...talk, fault].filter(Boolean).join(", "), fault ? "fault" : allows && may ? "good" : "warning"];
}

function describeLeader({ endpoint, connected, lock, reason, restarts, fault }) {
  const link = connected ? [lock ?? "connected", reason] : ["not connected"];
  const facts = [...link, restarts && `restarts ${restarts}`, fault].filter(Boolean);
  return [`${endpoint}: ${facts.join(", ")}`, !connected ? "fault" : reason ? "warning" : "good"];
}

function describeTarget({ satellite_lon_deg: longitude, azimuth_deg: azimuth, elevation_deg: elevation, satellite }) {
  if (longitude !== undefined) return `geostationary at ${Math.abs(longitude)}° ${longitude < 0 ? "W" : "E"}`;
  if (azimuth !== undefined) return `bearing ${azimuth}°, elevation ${elevation}°`;
  return `the orbit of ${satellite ?? "the elements given"}`;
}

export function showEvents(events) {
  if (events === lastEvents) return;
  lastEvents = events;
  const rows = events.map(({ time, text, tone }) => {
    const row = make("li", "", tone);
    row.append(make("time", new Date(1000 * time).toLocaleTimeString("en-GB")), make("span", text));
    return row;
  });
  byId("events").replaceChildren(...rows);
}
