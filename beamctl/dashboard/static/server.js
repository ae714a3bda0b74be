// The link to the dashboard's server, and what the page knows through it.

const RETRY_MS = 500;
/** The server speaks four times a second, or every few seconds while it waits for a daemon. */
const SILENCE_MS = 3500;

/** `status` is null whenever the server is not being heard, and `trouble` then says why. */
export const known = {
  status: null, array: null, drawing: null, events: [], trouble: null, preview: null, run: null, sweep: null,
};

export function connect(changed) {
  const socket = new WebSocket(`ws://${location.host}/live`);
  let watchdog;
  const lose = (trouble) => {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
    Object.assign(known, { status: null, drawing: null, run: null, trouble });
    changed();
    setTimeout(connect, RETRY_MS, changed);
  };
  const listen = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENCE_MS, "`beamctl dashboard` does not answer");
  };
  socket.onclose = (event) => lose(event.reason || "`beamctl dashboard` has stopped");
  socket.onmessage = (message) => {
    Object.assign(known, JSON.parse(message.data), { trouble: null });
    listen();
    changed();
  };
  listen();
}

async function post(name, options) {
  let reply;
  try {
    reply = await (await fetch(`/api/${name}`, { method: "POST", ...options })).json();
  } catch {
    throw new Error("the dashboard's server did not answer; check the array's state");
  }
  if (!reply.ok) throw new Error(reply.error.message);
  return reply.result;
}

export const mute = () => post("mute", { priority: "high", keepalive: true });

/** An order says what the page was showing, and the server refuses it if that is no longer so. It is never retried. */
export async function order(name, content = {}) {
  if (!known.status?.state) throw new Error("there is no daemon, so nothing was sent");
  const { array, stamp, state } = known.status;
  const body = JSON.stringify({ array, stamp, sequence: state.sequence, ...content });
  return post(name, { body, headers: { "Content-Type": "application/json" } });
}
