// The state of the link and of the sound, the count of alerts, and the clock.

import { el, icon, setAttribute, setText, show } from "./dom.js";
import { PRIORITIES, clock, countdown } from "./words.js";

const byId = (id) => document.getElementById(id);

export class TopBar {
  #sound;
  #bedCount = el("span");
  #counts = PRIORITIES.map((priority) => el("span", { "data-priority": priority, hidden: true }));
  #bells = { on: icon("bell"), off: icon("bellOff") };
  #soundText = el("span");

  constructor(sound) {
    this.#sound = sound;
    byId("summary").append(this.#bedCount, ...this.#counts);
    byId("sound").append(this.#bells.on, this.#bells.off, this.#soundText);
    // By what the button said, so that the click that turns the sound on does not also pause it.
    byId("sound").addEventListener("click", ({ currentTarget }) => {
      if (currentTarget.dataset.state !== "off") sound.togglePause();
    });
    for (const type of ["click", "keyup"]) document.addEventListener(type, () => sound.enable());
  }

  render(station, isSignedOut) {
    const { outage, isLive } = station;
    setText(byId("clock"), clock(station.now));
    setText(
      byId("link"),
      isSignedOut ? "Signed out" : isLive ? "Live" : outage ? "Stale" : "Connecting",
    );
    setAttribute(byId("link"), "data-live", isLive && !isSignedOut);
    const cause = isSignedOut ? "This station was signed out." : outage?.cause;
    setText(byId("banner"), outage ? `No live data: alerts may be missed. ${cause}` : "");
    show(byId("banner"), outage);
    this.#renderCounts(station);
    this.#renderSound();
  }

  #renderCounts(station) {
    const occupied = station.beds.filter(({ patient }) => patient !== null);
    const nAnalysed = occupied.filter(
      (bed) => bed.status?.state === "analysing" && !station.isStale(bed),
    ).length;
    setText(this.#bedCount, `Analysing ${nAnalysed} of ${occupied.length}`);
    const fresh = station.alerts.active.filter(({ acknowledged }) => !acknowledged);
    PRIORITIES.forEach((priority, at) => {
      const count = fresh.filter((alert) => alert.priority === priority).length;
      setText(this.#counts[at], `${count} ${priority}`);
      show(this.#counts[at], count);
    });
    const news = station.outage ? "No live data · " : fresh.length ? `(${fresh.length}) ` : "";
    setText(document.querySelector("title"), `${news}afwatch`);
  }

  #renderSound() {
    const { isEnabled, pauseLeftMs } = this.#sound;
    const state = !isEnabled ? "off" : pauseLeftMs ? "paused" : "on";
    const texts = {
      off: "Sound off: turn on",
      paused: `Sound paused ${countdown(pauseLeftMs)}`,
      on: "Sound on",
    };
    const actions = { paused: "End the pause", on: "Pause this station's sound for 2 minutes" };
    setAttribute(byId("sound"), "data-state", state);
    setAttribute(byId("sound"), "title", actions[state]);
    setText(this.#soundText, texts[state]);
    show(this.#bells.on, state === "on");
    show(this.#bells.off, state !== "on");
  }
}
