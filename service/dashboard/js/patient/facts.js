// The preoperative form.

import { get, path, request } from "../api.js";
import { el, errorLine, notify, onSubmit, options, setText } from "../dom.js";
import { fixed } from "../words.js";

const CREATININE_UNITS = { creatinine_umol_l: "µmol/L", creatinine_mg_dl: "mg/dL" };
const REFRESH_MS = 10_000;

const numberIn = (input) => (input.value === "" ? null : Number(input.value));

export class FactsCard {
  #url;
  #dueAt = 0;
  #isEdited = false;
  #score = el("small");
  // Disabled until the stored facts are in it, since saving replaces them all.
  #fields = el(
    "fieldset.facts",
    { disabled: true, oninput: () => (this.#isEdited = true) },
    el(
      "label",
      {},
      "Age, years",
      el("input", { name: "age", type: "number", min: 18, max: 120, step: "any" }),
    ),
    el(
      "label",
      {},
      "Prior infarct",
      el("select", { name: "infarct" }, ...options({ null: "Unknown", false: "No", true: "Yes" })),
    ),
    el(
      "label",
      {},
      "Creatinine",
      el("input", { name: "creatinine", type: "number", min: 0, step: "any" }),
    ),
    el(
      "select",
      { name: "unit", "aria-label": "Unit of creatinine" },
      ...options(CREATININE_UNITS),
    ),
    el(
      "label.inline.whole",
      {},
      el("input", { name: "knownAf", type: "checkbox" }),
      "Known AF: alert only when it is rapid",
    ),
    errorLine(),
    el("div.row.whole", {}, this.#score, el("button.push.clinician", {}, "Save")),
  );
  #form = el("form", {}, this.#fields);
  element = el("section.card.stack", {}, el("h3.caption", {}, "Before the operation"), this.#form);

  /** The patient as the server last gave them: null until then, and false if there is none. */
  patient = null;

  constructor(patient) {
    this.#url = path`/v1/patients/${patient}`;
    onSubmit(this.#form, async ({ age, infarct, creatinine, unit, knownAf }) => {
      const saved = await request("PUT", this.#url, {
        age_years: numberIn(age),
        prior_infarct: JSON.parse(infarct.value),
        [unit.value]: numberIn(creatinine),
        known_af: knownAf.checked,
      }).catch((error) => {
        if (!error.message.startsWith(unit.value)) throw error;
        throw new Error("That creatinine is out of range. Check the unit.");
      });
      this.#fill(saved);
      notify("Saved.");
    });
  }

  /** It follows another station's changes, unless someone is editing it here. */
  render() {
    if (performance.now() < this.#dueAt) return;
    this.#dueAt = performance.now() + REFRESH_MS;
    get(this.#url).then(
      (patient) => this.#isEdited || this.#fill(patient),
      (error) => error.status === 404 && (this.patient = false),
    );
  }

  #fill(patient) {
    const { age, infarct, creatinine, unit, knownAf } = this.#form.elements;
    this.patient = patient;
    this.#isEdited = false;
    this.#fields.disabled = document.body.dataset.role !== "clinician";
    age.value = patient.age_years ?? "";
    infarct.value = String(patient.prior_infarct);
    creatinine.value = patient.creatinine_umol_l ?? "";
    unit.value = "creatinine_umol_l";
    knownAf.checked = patient.known_af;
    setText(this.#score, `Preoperative score ${fixed(patient.preoperative_score, 2)}`);
  }
}
