// A socket that answers once for each request, and that is opened again whenever it is lost.

const RETRY_MS = 500;

export function pull(path, onAnswer, onState = () => {}) {
  const socket = new WebSocket(`ws://${location.host}/${path}`);
  const ask = () => socket.readyState === WebSocket.OPEN && socket.send("");
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => onAnswer(data, ask);
  socket.onopen = () => {
    onState(true);
    ask();
  };
  socket.onclose = () => {
    onState(false);
    setTimeout(pull, RETRY_MS, path, onAnswer, onState);
  };
}
