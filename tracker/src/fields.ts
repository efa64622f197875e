// A form's fields: what they are called, and which may be read.
import { elementsIn, holderOf, type Root } from "./roots";
import { isSecretName } from "./scrub";

/** Also stands for a select, a textarea and a form-associated custom element. */
export type Control = HTMLInputElement;

export interface Field {
  control: Control;
  key: string;
  /** Everything that says what it is for: name, id, label, placeholder. */
  hints: string[];
  isPrivate: boolean;
}

const SECRET_AUTOCOMPLETE = /password|one-time-code|cc-/i;
const NOT_ENTERED = /hidden|file|submit|button|reset|image/;
/** Such as React's `:r1:` and `_r_1_`, or `input-12`. */
const GENERATED_ID = /[:«]|_r_|-\d/;

/** By name where there is one, as "show password" may change the input's type or replace it. */
const passwords = new Set<string | Control>();

const passwordKey = (control: Control) => control.name || control.id || control;

const noteTypeChanges = (changes: MutationRecord[]): void => {
  for (const { oldValue, target } of changes) {
    if (/password/i.test(`${oldValue}`)) passwords.add(passwordKey(target as Control));
  }
};

const observer = new MutationObserver(noteTypeChanges);

export const watchPasswords = (root: Root): void =>
  observer.observe(root, { subtree: true, attributeFilter: ["type"], attributeOldValue: true });

const isCustom = (element: Element) =>
  (element.constructor as { formAssociated?: boolean }).formAssociated;

const controlsAmong = (elements: Element[]): Control[] =>
  elements.flatMap((element) =>
    element.matches("input,select,textarea") || isCustom(element)
      ? (element as Control)
      : controlsWithin(element),
  );

const controlsWithin = ({ shadowRoot }: Element): Control[] =>
  shadowRoot ? controlsAmong(elementsIn(shadowRoot)) : [];

export const isIgnored = (element?: Element | null): boolean =>
  !!element && (!!element.closest("[data-collector-ignore]") || isIgnored(holderOf(element)));

/** Reads no value. */
export const describe = (control: Control): Field => {
  const attribute = (name: string) =>
    control.getAttribute(name) || (control.getRootNode() as ShadowRoot).host?.getAttribute(name);
  const { id, type } = control;
  const name = attribute("name");
  // A label that wraps a select goes on with its options.
  const label = control.labels?.[0]?.innerText.trim().split("\n")[0];
  const hints = [
    name,
    !GENERATED_ID.test(id) && id,
    label,
    ...["aria-label", "label", "placeholder"].map(attribute),
    id,
    type === "email" && type,
  ].filter((hint) => hint) as string[];
  noteTypeChanges(observer.takeRecords());
  if (type === "password") passwords.add(passwordKey(control));
  return {
    control,
    key: hints[0],
    hints,
    isPrivate:
      passwords.has(passwordKey(control)) ||
      SECRET_AUTOCOMPLETE.test(`${attribute("autocomplete")}${attribute("type")}`) ||
      // A label is prose, so it counts only where the name, like `input_3`, may say nothing.
      (name && !/\d/.test(name) ? [name] : hints).some(isSecretName) ||
      isIgnored(control) ||
      controlsWithin(control).some((inner) => describe(inner).isPrivate),
  };
};

/** Not `form.elements`, which a field of that name hides. */
export const fieldsOf = (form: Element): Field[] =>
  controlsAmong(
    elementsIn(form.getRootNode()).filter(
      (element) => (element as Control).form === form || form.contains(element),
    ),
  )
    .filter((control) => !control.matches(":disabled"))
    .map(describe);

export const enteredValues = (
  { control, key }: Field,
  form: Element,
  data?: FormData,
): string[] => {
  // Only FormData knows a custom element's value. It fires an event, so others do without it.
  if (isCustom(control) && (form as HTMLFormElement).submit) {
    return (data ?? new FormData(form as HTMLFormElement))
      .getAll(key)
      .filter((value) => typeof value === "string");
  }
  const { type, value, selectedOptions } = control as Control & {
    selectedOptions?: HTMLOptionElement[];
  };
  if (selectedOptions) return [...selectedOptions].map((option) => option.value);
  const unchecked = /checkbox|radio/.test(type) && !control.checked;
  return unchecked || NOT_ENTERED.test(type) ? [] : [`${value ?? ""}`];
};
