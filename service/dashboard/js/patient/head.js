// Who the page is about, their alert, and what can be done with their bed.

import { AlertBar } from "../alerts/bar.js";
import { path, request } from "../api.js";
import { el, notify, openDialog, setText, show } from "../dom.js";
import { openDischarge, openMove } from "../ward/dialogs.js";

const TABLES = {
  windows: "Risk and features",
  episodes: "Episodes",
  organisation: "Atrial rate and organisation",
  alerts: "Alerts and reviews",
  notes: "Notes",
};

function openExport(patient) {
  const link = ([table, text]) =>
    el(
      "a.button",
      { href: path`/v1/patients/${patient}/export?table=${table}`, download: true },
      text,
    );
  openDialog("Export as CSV", el("div.stack", {}, ...Object.entries(TABLES).map(link)));
}

export class PatientHead {
  #station;
  #bed = null;
  #bedName = el("span");
  #knownAf = el("span.tag");
  #bar = new AlertBar();
  #pause = el("button.clinician", { onclick: () => this.#togglePause() });
  #discharge = el("button.clinician", { onclick: () => openDischarge(this.#bed) }, "Discharge");
  #move;

  constructor(patient, readings) {
    this.#move = el("button.clinician", { onclick: () => openMove(patient, this.#station.beds) });
    const exporting = el("button", { onclick: () => openExport(patient) }, "Export");
    this.element = el(
      "div.row.patient-head",
      {},
      el("a.button", { href: "#/" }, "‹ Ward"),
      el("h2", {}, this.#bedName, el("span.who.ellipsis", {}, patient)),
      readings.source,
      this.#knownAf,
      this.#bar.element,
      el("div.row.push", {}, readings.paused, this.#pause, this.#move, this.#discharge, exporting),
    );
  }

  render(station, bed, alerts, isKnownAf) {
    [this.#station, this.#bed] = [station, bed];
    setText(this.#bedName, bed?.name ?? "");
    show(this.#bedName, bed);
    setText(this.#knownAf, isKnownAf ? "Known AF" : "");
    setText(this.#pause, station.pauseLeftMs(bed) ? "End pause" : "Pause this bed 2 min");
    setText(this.#move, bed ? "Move" : "Admit");
    show(this.#pause, bed);
    show(this.#discharge, bed);
    this.#bar.render(alerts);
  }

  #togglePause() {
    const method = this.#station.pauseLeftMs(this.#bed) ? "DELETE" : "POST";
    request(method, path`/v1/beds/${this.#bed.name}/pause`).catch((error) => notify(error.message));
  }
}
