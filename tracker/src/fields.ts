// A form's fields: what they are called, and which may be read.
import { elementsIn, rootOf } from "./roots";
import { isSecretName } from "./scrub";

/** Also stands for a select, a textarea and a form-associated custom element. */
export type Control = HTMLInputElement;

export interface Field {
  control: Control;
  /** What it is called, best first: name, id, label, placeholder. The first is its key. */
  hints: string[];
  isPrivate: boolean;
}

const NOT_ENTERED = "hidden|file|submit|button|reset|image";
/** Such as React's `:r1:` and `_r_1_`, or `input-12`. */
const GENERATED_ID = ":|_r_|-\\d";

/** By name where there is one, as "show password" may change the input's type or replace it. */
const passwords = new Set<string | Control>();

const passwordKey = (control: Control) => control.name || control.id || control;

const noteKind = (control: Control, kind: unknown) =>
  /password|one-time-code|cc-/i.test(`${kind}`) && passwords.add(passwordKey(control));

const noteTypeChanges = (changes: MutationRecord[]): void => {
  for (const { oldValue, target } of changes) noteKind(target as Control, oldValue);
};

const observer = new MutationObserver(noteTypeChanges);

export const watchPasswords = (root: Node): void =>
  observer.observe(root, { subtree: true, attributeFilter: ["type"], attributeOldValue: true });

const isCustom = (element: Element) =>
  (element.constructor as { formAssociated?: boolean }).formAssociated;

const controlsAmong = (elements: Element[]): Control[] =>
  elements.flatMap((element) =>
    element.matches("input,select,textarea") || isCustom(element)
      ? (element as Control)
      : controlsWithin(element),
  );

const controlsWithin = (element: Element) => controlsAmong(elementsIn(element.shadowRoot));

const isIgnored = (element?: Element | null): unknown =>
  element &&
  (element.closest("[data-collector-ignore]") ??
    isIgnored(rootOf(element).host ?? rootOf(element).defaultView?.frameElement));

/** Reads no value. */
export const describe = (control: Control): Field => {
  const attribute = (name: string) =>
    control.getAttribute(name) || rootOf(control).host?.getAttribute(name);
  const { id, type } = control;
  const name = attribute("name");
  const hints = [
    name,
    !id.match(GENERATED_ID) && id,
    // A label that wraps a select goes on with its options.
    control.labels?.[0]?.innerText.trim().split(/ *\n/)[0],
    ...["aria-label", "placeholder", "id"].map(attribute),
    type === "email" && type,
  ].filter((hint) => hint) as string[];
  noteTypeChanges(observer.takeRecords());
  noteKind(control, type + attribute("autocomplete"));
  return {
    control,
    hints,
    isPrivate: (passwords.has(passwordKey(control)) ||
      // A label is prose, so it counts only where the name, like `input_3`, may say nothing.
      (/^\D+$/.test(name ?? "") ? [name!] : hints).some(isSecretName) ||
      isIgnored(control) ||
      isIgnored(control.form) ||
      controlsWithin(control).some((inner) => describe(inner).isPrivate)) as boolean,
  };
};

/** Not `form.elements`, which a field of that name hides. */
export const fieldsOf = (form: Element): Field[] =>
  controlsAmong(
    elementsIn(rootOf(form)).filter(
      (element) => (element as Control).form === form || form.contains(element),
    ),
  )
    .filter((control) => !control.matches(":disabled"))
    .map(describe);

export const enteredValues = (
  { control, hints }: Field,
  form: Element,
  data?: FormData,
): unknown[] => {
  const { type, value, selectedOptions } = control as Control & {
    selectedOptions?: HTMLOptionElement[];
  };
  // Only FormData knows a custom element's value. It fires an event, so others do without it.
  if (isCustom(control) && (form as HTMLFormElement).submit) {
    return (data ?? new FormData(form as HTMLFormElement)).getAll(hints[0]);
  }
  if (selectedOptions) return [...selectedOptions].map((option) => option.value);
  const unchecked = /checkbox|radio/.test(type) && !control.checked;
  return unchecked || type?.match(NOT_ENTERED) ? [] : [value];
};
