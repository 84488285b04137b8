// Timed notes, which also show on the trends.

import { path, request } from "../api.js";
import { el, errorLine, onSubmit, show } from "../dom.js";
import { moment } from "../words.js";

export class NotesCard {
  #list = el("ul.notes", { hidden: true });

  constructor(patient, onAdded) {
    const text = { name: "text", required: true, maxlength: 500, autocomplete: "off" };
    const form = el(
      "form.note-form.clinician",
      {},
      el("input", { ...text, "aria-label": "Note", placeholder: "What happened, or was given" }),
      el("label", {}, "Time, if not now", el("input", { name: "time", type: "datetime-local" })),
      el("button", {}, "Add note"),
      errorLine(),
    );
    onSubmit(form, async ({ text, time }) => {
      const note = {
        text: text.value,
        time: time.value ? new Date(time.value).toISOString() : null,
      };
      await request("POST", path`/v1/patients/${patient}/notes`, note);
      form.reset();
      onAdded();
    });
    this.element = el(
      "section.card.stack",
      {},
      el("h3.caption", {}, "Notes in this span"),
      this.#list,
      form,
    );
  }

  render(notes) {
    const line = ({ time, text, written }) =>
      el("li", {}, text, " ", el("small", {}, `${moment(time)}, ${written.by}`));
    this.#list.replaceChildren(...notes.map(line));
    show(this.#list, notes.length);
  }
}
