// The alerts that this station knows, each as it stands now.

import { getAll } from "../api.js";
import { PRIORITIES } from "../words.js";

const RECENT_MS = 12 * 3600 * 1000; // a shift
const MAX_ENDED = 2000;

/** What no one has acknowledged comes first, then the higher priority, then the newer. */
function byUrgency(a, b) {
  return (
    Boolean(a.acknowledged) - Boolean(b.acknowledged) ||
    PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) ||
    newestFirst(a, b)
  );
}

function newestFirst(a, b) {
  return Date.parse(b.time) - Date.parse(a.time);
}

export class AlertBook {
  /** It counts the times that the book was filled afresh. */
  edition = 0;

  #alerts = new Map();
  #arriving = null;
  #sorted = null;
  #hasRecent = false;

  /** The most urgent first. */
  get active() {
    return this.#sort().active;
  }

  /** The newest first. */
  get ended() {
    return this.#sort().ended;
  }

  activeFor(patient) {
    return this.active.filter((alert) => alert.patient === patient);
  }

  put(alert) {
    (this.#arriving ?? this.#alerts).set(alert.id, alert);
    this.#sorted = null;
  }

  /** What is shown stays until the stream has sent all the active alerts again. */
  beginCatchingUp() {
    this.#arriving = new Map();
  }

  /** Called at each heartbeat, so that a failed read of the recent alerts is tried again. */
  finishCatchingUp(nowMs) {
    if (this.#arriving) {
      this.#alerts = this.#arriving;
      this.#arriving = this.#sorted = null;
      this.#hasRecent = false;
      this.edition += 1;
    }
    if (this.#hasRecent) return;
    this.#hasRecent = true;
    const since = new Date(nowMs - RECENT_MS).toISOString();
    this.load({ since }).catch(() => (this.#hasRecent = false));
  }

  /** Add ended alerts from the history. What came by the stream is never older, so it stays. */
  async load(query) {
    for (const alert of await getAll("/v1/alerts", query)) {
      if (!alert.active && !this.#alerts.has(alert.id)) this.#alerts.set(alert.id, alert);
    }
    this.#sorted = null;
  }

  #sort() {
    if (!this.#sorted) {
      const all = [...this.#alerts.values()];
      const ended = all.filter((alert) => !alert.active).sort(newestFirst);
      for (const old of ended.splice(MAX_ENDED)) this.#alerts.delete(old.id);
      this.#sorted = { active: all.filter((alert) => alert.active).sort(byUrgency), ended };
    }
    return this.#sorted;
  }
}
