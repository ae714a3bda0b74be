// The one judgement of what the page may claim. Every panel follows it.

import { direction, sentence } from "./dom.js";

const UNKNOWN = "The array's state is unknown, and it may be radiating.";

/** `state` and `array` are there only while they are current. */
export function conditionOf({ status, array, trouble }) {
  if (trouble) {
    return { name: "no-server", title: "Dashboard offline", detail: `${sentence(trouble)}. ${UNKNOWN} Retrying.` };
  }
  if (!status || (status.state && array?.key !== status.array)) return { name: "connecting", title: "Connecting" };
  const { state } = status;
  if (!state) return { name: "no-daemon", title: "No daemon", detail: `${sentence(status.absence)}. ${UNKNOWN}` };
  const found = (name, title, detail) => ({ name, title, detail, state, array });
  if (!array.hardware) return found("design", "Design only", "This daemon has no hardware. Preview a beam to see it.");
  if (state.muted === null) return found("no-device", "Device gone", `${sentence(state.fault ?? "no answer")}. ${UNKNOWN}`);
  const isTracking = state.tracking?.active;
  if (state.muted) {
    const advice = isTracking ? "Tracking resumes when that clears." : "Only the buttons that say so unmute.";
    return found("muted", "Muted", `Reason: ${state.mute_reason}. ${advice}`);
  }
  if (state.calibrating) {
    return found("on", "Calibrating", `reading ${state.calibrating.readings} of ${state.calibrating.total}`);
  }
  if (state.scanning) {
    const { steps, total } = state.scanning;
    return found("on", "Scanning", `step ${steps}${total ? ` of ${total}` : ""}`);
  }
  const title = isTracking ? sentence(state.tracking.signal?.lock ?? "tracking") : "On";
  return found("on", title, state.az === null ? "" : direction(state.az, state.el));
}

/** Why the daemon would refuse to move the beam, if it would. */
export function hindranceOf({ state, ping, has_lease: hasLease }, run) {
  if (ping.lease_holder !== null && !hasLease) return `Leased to ${ping.lease_holder}. Mute still works.`;
  if (state.calibrating) return "A calibration has the array. Mute cancels it.";
  if (run?.is_running) return `A ${run.kind} has the array. Mute cancels it.`;
  if (state.scanning) return "A scan has the array. Mute cancels it.";
  return state.tracking?.active ? "Tracking has the beam. Mute ends that." : "";
}
