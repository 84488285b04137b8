// Admitting, moving, discharging and finding patients.

import { get, getAll, path, request } from "../api.js";
import { el, errorLine, notify, onSubmit, openDialog } from "../dom.js";
import { patientLink } from "../words.js";

/** A dialog with one form, which closes when `action` has succeeded. */
function ask(title, fields, buttonText, action) {
  const form = el("form.stack", {}, ...fields, errorLine(), el("button.primary", {}, buttonText));
  const dialog = openDialog(title, form);
  onSubmit(form, async (elements) => {
    await action(elements);
    dialog.close();
  });
  form.querySelector("input, select")?.focus();
}

function putInBed(bed, patient) {
  return request("PUT", path`/v1/beds/${bed}/patient`, { patient });
}

export function openAdmission(bed) {
  const input = el("input", {
    name: "patient",
    required: true,
    maxlength: 64,
    autocomplete: "off",
  });
  let confirmed = null;
  ask(`Admit to ${bed}`, [el("label", {}, "Patient ID", input)], "Admit", async () => {
    const patient = input.value.trim();
    // A slip of the finger must not take another patient off their monitor, or join two histories.
    const known =
      patient === confirmed ? null : await get(path`/v1/patients/${patient}`).catch(() => null);
    if (known) {
      confirmed = patient;
      const effect = known.bed
        ? `is in ${known.bed}, and will be moved`
        : "is known, and keeps their history";
      throw new Error(`${patient} ${effect}. Press Admit again to go on.`);
    }
    await putInBed(bed, patient);
  });
}

export function openMove(patient, beds) {
  const empty = beds.filter((bed) => bed.patient === null);
  if (!empty.length) return notify("No bed is empty.");
  const select = el("select", {}, ...empty.map(({ name }) => el("option", { value: name }, name)));
  ask(`Choose a bed for ${patient}`, [el("label", {}, "Empty bed", select)], "Confirm", () =>
    putInBed(select.value, patient),
  );
}

export function openDischarge({ name, patient }) {
  const warning = el(
    "p",
    {},
    `Monitoring of ${name} stops and its alerts end. The history is kept.`,
  );
  ask(`Discharge ${patient}?`, [warning], "Discharge", async () => {
    await request("DELETE", path`/v1/beds/${name}/patient?patient=${patient}`);
    location.hash = "#/";
  });
}

export async function openPatientList() {
  const list = el("ul.patient-list");
  const dialog = openDialog("Patients", list);
  try {
    for (const { id, bed } of await getAll("/v1/patients")) {
      const attributes = { href: patientLink(id), onclick: () => dialog.close() };
      list.append(
        el(
          "li",
          {},
          el("a", attributes, el("span", {}, id), el("span.muted", {}, bed ?? "Not in a bed")),
        ),
      );
    }
    if (!list.children.length) list.append(el("li.muted", {}, "There are none yet."));
  } catch (error) {
    list.append(el("li.error", {}, error.message));
  }
}
