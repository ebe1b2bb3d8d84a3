// Talking to the server: commands, their refusals, and the frames.

import { $ } from "./paint.js";
import { pull } from "./pull.js";

/** Whether the server took it. If not, the page shows why. */
export async function post(path, body) {
  let refusal;
  try {
    const response = await fetch(path, { method: "POST", body });
    refusal = response.ok ? "" : await response.text();
  } catch {
    refusal = "The server did not answer, and nothing has changed.";
  }
  $("refusal").hidden = !refusal;
  $("refusal").firstChild.textContent = refusal;
  return !refusal;
}

export const send = message => post("do", JSON.stringify(message));

/** The next frame is asked for only as this one is drawn, so a hidden tab gets none. */
export function onFrames(show) {
  pull("frames", (text, askAgain) => requestAnimationFrame(() => {
    askAgain();
    show(JSON.parse(text));
  }), isConnected => {
    $("connection").hidden = isConnected;
    $("connection").textContent = isConnected ? "" : "The connection is lost. The page goes on as soon as “detector play” is running again.";
  });
}

$("refusal").lastChild.addEventListener("click", () => { $("refusal").hidden = true; });
