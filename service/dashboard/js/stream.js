// A WebSocket that reconnects by itself, also when the line goes quiet without closing.

const RETRY_MS = 1000;
const GIVE_UP_MS = 6000; // the server sends a heartbeat each second

export class Stream {
  #path;
  #handlers;
  #socket = null;
  #timer;

  constructor(path, { onOpen, onMessage, onClose }) {
    this.#path = path;
    this.#handlers = { onOpen, onMessage, onClose };
  }

  open() {
    this.close();
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const socket = (this.#socket = new WebSocket(`${scheme}://${location.host}${this.#path}`));
    socket.onopen = this.#handlers.onOpen;
    socket.onclose = () => this.#retry();
    socket.onmessage = (event) => {
      this.#after(GIVE_UP_MS, () => this.#retry());
      this.#handlers.onMessage(JSON.parse(event.data));
    };
    this.#after(GIVE_UP_MS, () => this.#retry());
  }

  close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #retry() {
    this.close();
    this.#after(RETRY_MS, () => this.open());
    this.#handlers.onClose?.();
  }

  #after(delayMs, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delayMs);
  }
}
