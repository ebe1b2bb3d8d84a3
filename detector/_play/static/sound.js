// The sound button. A worker takes the sound to the worklet, so a busy page leaves no gaps in it.

import { $ } from "./paint.js";

const RATE = 24000, FADE = 0.02;
let playing;

async function start() {
  const context = new AudioContext({ sampleRate: RATE, latencyHint: "interactive" });
  await context.audioWorklet.addModule("sound-worklet.js");
  const speaker = new AudioWorkletNode(context, "speaker"), gain = new GainNode(context);
  const worker = new Worker("sound-worker.js", { type: "module" });
  worker.postMessage(null, [speaker.port]);
  speaker.connect(gain).connect(context.destination);
  return () => {
    gain.gain.setTargetAtTime(0, context.currentTime, FADE);
    setTimeout(() => {
      worker.terminate();
      context.close();
    }, 10_000 * FADE);
  };
}

$("sound").addEventListener("click", () => {
  playing?.then(stop => stop());
  playing = playing ? undefined : start();
  $("sound").textContent = `Turn sound ${playing ? "off" : "on"}`;
  $("sound").classList.toggle("primary", !playing);
});
