// One bed on the ward's page.

import { AlertBar } from "../alerts/bar.js";
import { el, setAttribute, setText } from "../dom.js";
import { Readings } from "../readings.js";
import { Sweep } from "../trace/sweep.js";
import { patientLink } from "../words.js";
import { openAdmission } from "./dialogs.js";
import { Sparkline } from "./sparkline.js";

const TWO_LANES_FROM_PX = 190;
const SHOWN_MM = 150; // six seconds, where the tile is wide enough for that

function layout({ width, height }, nChannels) {
  return {
    nLanes: Math.min(nChannels, height >= TWO_LANES_FROM_PX ? 2 : 1),
    pxPerMm: Math.min(Math.max(width / SHOWN_MM, 2.4), 5),
  };
}

export class Tile {
  isVisible = false;

  #link = el("a");
  #patient = el("span.who.ellipsis");
  #bar = new AlertBar();
  #readings = new Readings();
  #sparkline = new Sparkline();
  #sweep;

  constructor(name) {
    const { source, cover, rate, rhythm, paused, risk, quality } = this.#readings;
    const trace = el("div.tile-trace", {}, cover);
    const admit = el("button.clinician", { onclick: () => openAdmission(name) }, "Admit");
    this.#link.textContent = name;
    this.#sweep = new Sweep(trace, { calibrated: false, layout });
    this.element = el(
      "article.tile",
      { "aria-label": `Bed ${name}` },
      el(
        "div.tile-layout",
        {},
        el(
          "div.tile-head",
          {},
          el("h2.ellipsis", {}, this.#link),
          this.#patient,
          this.#bar.element,
        ),
        trace,
        el("div.tile-rate", {}, el("span.caption", {}, "HR"), rate),
        el("div.tile-foot", {}, rhythm, paused, source, quality),
        el("div.tile-risk", {}, el("span.caption", {}, "Risk"), risk, this.#sparkline.element),
        el("div.vacant", {}, "Empty bed", admit),
      ),
    );
  }

  render(station, bed) {
    const alerts = station.alerts.activeFor(bed.patient);
    setText(this.#patient, bed.patient ?? "");
    setAttribute(this.#link, "href", bed.patient !== null && patientLink(bed.patient));
    setAttribute(this.element, "data-vacant", bed.patient === null);
    setAttribute(this.element, "data-stale", station.isStale(bed));
    setAttribute(this.element, "data-priority", alerts[0]?.priority);
    setAttribute(this.element, "data-new", alerts.length > 0 && !alerts[0].acknowledged);
    this.#bar.render(alerts);
    this.#readings.render(station, bed);
    this.#sweep.follow(station.signals.get(bed.patient) ?? null);
    if (this.isVisible) this.#sparkline.render(bed);
  }

  close() {
    this.#sweep.close();
  }
}
