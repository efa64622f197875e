// Which of a form's fields may be read.
import { listen } from "./guard";
import { isSecretName } from "./scrub";

export type Field = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;

const SECRET_AUTOCOMPLETE = /password|one-time-code|cc-/i;
const NOT_ENTERED = /hidden|file|submit|button|reset|image/;

/** By name where there is one, as "show password" may change the input's type or replace it. */
const passwords = new Set<string | Field>();

const notePassword = (field: Field) => passwords.add(field.name || field);

const noteTypeChanges = (changes: MutationRecord[]): void => {
  for (const { oldValue, target } of changes) {
    if (/password/i.test(`${oldValue}`)) notePassword(target as Field);
  }
};

const observer = new MutationObserver(noteTypeChanges);

export const watchPasswords = (): void => {
  observer.observe(document, { subtree: true, attributeFilter: ["type"], attributeOldValue: true });
  listen(
    "input",
    ({ target }) => (target as Field).type === "password" && notePassword(target as Field),
  );
};

/** Not `form.elements`, which a field of that name hides, nor FormData, which fires an event. */
export const fieldsOf = (form: HTMLFormElement): Field[] => {
  noteTypeChanges(observer.takeRecords());
  return [...document.querySelectorAll<Field>("input,select,textarea")].filter(
    (field) => field.form === form && !field.matches(":disabled"),
  );
};

export const isPrivate = (field: Field): boolean =>
  field.type === "password" ||
  passwords.has(field.name || field) ||
  SECRET_AUTOCOMPLETE.test(`${field.getAttribute("autocomplete")}`) ||
  isSecretName(field.name || field.id) ||
  [field, field.form].some((element) => element?.closest("[data-collector-ignore]"));

export const enteredValues = (field: Field): string[] => {
  if ("selectedOptions" in field) return [...field.selectedOptions].map((option) => option.value);
  const unchecked = /checkbox|radio/.test(field.type) && !(field as HTMLInputElement).checked;
  return unchecked || NOT_ENTERED.test(field.type) ? [] : [field.value];
};
