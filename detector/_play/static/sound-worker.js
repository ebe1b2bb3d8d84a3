// Passes the server's samples on to the port that it is given.

import { pull } from "./pull.js";

onmessage = ({ ports: [speaker] }) => pull("sound", (samples, askAgain) => {
  askAgain();
  speaker.postMessage(samples, [samples]);
});
